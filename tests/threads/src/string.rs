//! `memcpy`, `memset` and `memcmp`, at every short length and alignment.

use core::array;
use core::hint::black_box;
use core::ops::Range;

use crate::stage::{random_below, say};

const LENGTHS: usize = 100;
const ALIGNMENTS: usize = 4;
type Bytes = [u8; LENGTHS + 2 * ALIGNMENTS];

fn pattern(seed: u8) -> Bytes {
    array::from_fn(|index| (index as u8).wrapping_mul(37) ^ seed)
}

/// Whether `bytes` has changed from `pattern(0)` in `range` only, and there to what is `wanted`.
fn holds(bytes: &Bytes, range: Range<usize>, wanted: impl Fn(usize) -> u8) -> bool {
    (bytes.iter().zip(pattern(0)).enumerate()).all(|(index, (&byte, old))| {
        byte == match range.contains(&index) {
            true => wanted(index - range.start),
            false => old,
        }
    })
}

fn try_all(what: &str, works: fn(Range<usize>) -> bool) {
    let ranges =
        (1..=ALIGNMENTS).flat_map(|start| (start..start + LENGTHS).map(move |end| start..end));
    let wrong = ranges
        .clone()
        .filter(|range| !works(black_box(range.clone())));
    say!(
        "Of {} {what}, {} went wrong.",
        ranges.count(),
        wrong.count()
    );
}

pub fn functions() {
    try_all("copies", |range| {
        let (mut bytes, source) = (pattern(0), pattern(0xa5));
        bytes[range.clone()].copy_from_slice(&source[..range.len()]);
        holds(&bytes, range, |index| source[index])
    });
    try_all("fills", |range| {
        let mut bytes = pattern(0);
        bytes[range.clone()].fill(black_box(0x9c));
        holds(&bytes, range, |_| 0x9c)
    });
    try_all("comparisons", |range| {
        let (one, mut other) = (pattern(0), pattern(0));
        // Now and then the difference lies just past the end.
        let place = range.start + random_below(range.len() as u32 + 1) as usize;
        other[place] ^= 1 << random_below(8);
        let (one, other) = (&one[range.clone()], &other[range]);
        one.cmp(other) == one.iter().cmp(other)
    });
}
