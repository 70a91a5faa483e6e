//! Sweeps through 2 MiB of memory: one pass to fill it, two to change it, and one to check it.

#![no_std]
#![no_main]

use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;

use pintos_user::{Args, entry};

const WORD_COUNT: usize = (2 << 20) / size_of::<u32>();

/// Atomics need no `unsafe`, and the compiler does not merge the passes over them.
static WORDS: [AtomicU32; WORD_COUNT] = [const { AtomicU32::new(0) }; WORD_COUNT];

entry!(main);

fn main(_: Args) {
    for (word, index) in WORDS.iter().zip(0..) {
        word.store(index, Relaxed);
    }
    for _ in 0..2 {
        for word in &WORDS {
            word.store(word.load(Relaxed) + 1, Relaxed);
        }
    }
    for (word, index) in WORDS.iter().zip(0..) {
        assert_eq!(word.load(Relaxed), index + 2);
    }
}
