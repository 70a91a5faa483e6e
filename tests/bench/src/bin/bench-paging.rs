//! `bench-paging MIB` sweeps through memory: one pass to fill it, two to change it, one to check.

#![no_std]
#![no_main]

use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;

use pintos_user::{Args, entry};

const WORDS_PER_MIB: usize = (1 << 20) / size_of::<u32>();
const WORD_COUNT: usize = 4 * WORDS_PER_MIB;

/// Atomics need no `unsafe`, and the compiler does not merge the passes over them.
static WORDS: [AtomicU32; WORD_COUNT] = [const { AtomicU32::new(0) }; WORD_COUNT];

entry!(main);

fn main(mut args: Args) {
    let size_mib: usize = args.parse_next().expect("usage: bench-paging MIB");
    let words = &WORDS[..size_mib * WORDS_PER_MIB];
    for (word, index) in words.iter().zip(0..) {
        word.store(index, Relaxed);
    }
    for _ in 0..2 {
        for word in words {
            word.store(word.load(Relaxed) + 1, Relaxed);
        }
    }
    for (word, index) in words.iter().zip(0..) {
        assert_eq!(word.load(Relaxed), index + 2);
    }
}
