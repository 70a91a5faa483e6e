//! `sbrk` and the heap.

use core::hint::black_box;
use core::slice;

use pintos_user::raw;
use test_support::memory::{PAGE, peek, prefault};
use test_support::pattern::{Pattern, is_zero};
use test_support::together::in_child;
use test_support::{Counter, KILLED, counter};

fn sbrk(increment: isize) -> Option<usize> {
    // SAFETY: these tests use no allocator, and drop each slice before its bytes go.
    unsafe { raw::sbrk(increment) }
}

/// Grows the heap by `length` bytes, and returns them.
pub fn grant(length: usize) -> &'static mut [u8] {
    let start = sbrk(length as isize).unwrap();
    // SAFETY: the bytes are new, so nothing else refers to them.
    black_box(unsafe { slice::from_raw_parts_mut(start as *mut u8, length) })
}

pub fn moves() {
    prefault();
    let start = sbrk(0).unwrap();
    assert_eq!(start % PAGE, 0);
    assert_eq!(
        [1, 10, -11].map(sbrk),
        [start, start + 1, start + 11].map(Some)
    );
    for refused in [-1, isize::MIN, isize::MAX, 1 << 30] {
        assert_eq!((sbrk(refused), sbrk(0)), (None, Some(start)), "{refused}");
    }

    // Pages take frames when they are touched, and give them back when the break falls.
    let free = counter(Counter::FreeFrames);
    for _ in 0..2 {
        let pages = grant(100 * PAGE);
        assert!(counter(Counter::FreeFrames) + 4 >= free);
        assert!(is_zero(pages));
        pages.fill(1);
        assert!(counter(Counter::FreeFrames) + 100 <= free);
        sbrk(-100 * PAGE as isize).unwrap();
        assert!(counter(Counter::FreeFrames) + 4 >= free);
    }

    // The heap and a mapping keep out of each other's way.
    let mut file = Pattern(1).create(c"data", PAGE);
    let page = grant(PAGE);
    file.read_exact(page).unwrap();
    Pattern(1).check(0, page);
    assert_eq!(raw::mmap(file.fd(), start), -1);
    assert_ne!(raw::mmap(file.fd(), start + 2 * PAGE), -1);
    assert_eq!(sbrk(PAGE as isize + 1), None);
    assert_eq!(sbrk(PAGE as isize), Some(start + PAGE));
}

pub fn bad_accesses() {
    let start = sbrk(0).unwrap();
    assert_eq!(in_child(|| _ = peek(start)), KILLED);
    grant(2 * PAGE + 1).fill(1);
    assert_eq!(in_child(|| _ = peek(start + 3 * PAGE)), KILLED);
    let after_shrinking = |address| {
        in_child(|| {
            sbrk(-1).unwrap();
            i32::from(peek(address))
        })
    };
    assert_eq!(after_shrinking(start + 2 * PAGE - 1), 1);
    assert_eq!(after_shrinking(start + 2 * PAGE), KILLED);
    assert_eq!(peek(start + 2 * PAGE), 1);
}

/// The same amount is granted each time, and all of it can be written.
pub fn all_granted_is_usable() {
    prefault();
    let amounts = [1, 2].map(|seed| {
        let pages = largest_grant();
        let bytes = grant(pages * PAGE);
        stamp(bytes, seed);
        check_stamps(bytes, seed);
        sbrk(-((pages * PAGE) as isize)).unwrap();
        pages
    });
    assert!(amounts[0] > 32 && amounts[0] == amounts[1], "{amounts:?}");
}

/// Returns by how many pages the heap could grow now.
pub fn largest_grant() -> usize {
    let pages = core::iter::from_fn(|| sbrk(PAGE as isize)).count();
    sbrk(-((pages * PAGE) as isize)).unwrap();
    pages
}

/// With `-abi=cs162`, whose tests fill their heap, the heap's limit is too low to need swap.
pub fn stays_in_ram() {
    let pages = largest_grant();
    assert!((256..512).contains(&pages), "{pages} pages");
    stamp(grant(pages * PAGE), 1);
    assert_eq!(counter(Counter::SwapSlotsUsed), 0);
}

/// Writes a different 16 bytes at the start of each page, which is quicker than filling it.
pub fn stamp(bytes: &mut [u8], seed: u32) {
    for (index, page) in bytes.chunks_mut(PAGE).enumerate() {
        Pattern(seed).fill(16 * index, &mut page[..16]);
    }
}

#[track_caller]
pub fn check_stamps(bytes: &[u8], seed: u32) {
    for (index, page) in black_box(bytes).chunks(PAGE).enumerate() {
        Pattern(seed).check(16 * index, &page[..16]);
    }
}
