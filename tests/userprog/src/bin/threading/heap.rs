//! The library's heap.

use alloc::boxed::Box;
use alloc::collections::BTreeMap;
use alloc::string::String;
use alloc::vec::Vec;
use alloc::{format, vec};
use core::hint::black_box;
use core::sync::atomic::{AtomicBool, Ordering::SeqCst};

use pintos_lib::random::Random;
use pintos_user::process::{self, Fork};
use pintos_user::{println, raw, thread};
use test_support::pattern::{Pattern, is_zero};
use test_support::together::in_child;

fn grow_break(bytes: isize) -> usize {
    // SAFETY: the tests pass no negative number.
    unsafe { raw::sbrk(bytes) }.unwrap()
}

pub fn collections() {
    #[repr(align(8192))]
    struct Aligned(u8);

    let squares: BTreeMap<_, _> = (0..500).map(|n| (format!("{n:03}"), n * n)).collect();
    let last: Vec<String> = (squares.iter().rev().take(2))
        .map(|(name, square)| format!("{name}:{square}"))
        .collect();
    println!("{}", last.join(" "));

    // The program's own use of the break splits the heap in two.
    let own = grow_break(3);
    drop(black_box(vec![1u8; 100_000]));
    assert!(is_zero(&black_box(vec![0u8; 100_000])));
    assert!((own..own + 3).all(|address| test_support::memory::peek(address) == 0));
    let aligned = black_box(Box::new(Aligned(5)));
    assert_eq!((&raw const *aligned as usize % 8192, aligned.0), (0, 5));

    // A large block goes back to the kernel.
    let before = grow_break(0);
    drop(black_box(Vec::<u8>::with_capacity(3 << 20)));
    assert!(grow_break(0) < before + (1 << 20));
}

/// Running out of heap is an error from `try_reserve`, and a panic from anything else.
pub fn exhaustion() {
    assert_eq!(in_child(|| drop(black_box(vec![0u8; 64 << 20]))), 101);
    assert!(Vec::<u8>::new().try_reserve(isize::MAX as usize).is_err());
    let mut blocks = Vec::with_capacity(1000);
    for _ in 0..2 {
        let mut block = Vec::new();
        while block.try_reserve_exact(30_000).is_ok() {
            block.resize(30_000, 1u8);
            blocks.push(core::mem::take(&mut block));
        }
        assert!(blocks.len() > 40, "{} blocks", blocks.len());
        blocks.clear();
    }
}

/// A child of `fork` finds the heap consistent and unlocked, though other threads were using it.
pub fn shared_and_forked() {
    static STOP: AtomicBool = AtomicBool::new(false);
    let workers = [1, 2].map(|seed| {
        thread::spawn(move || {
            // The heap's mutex is not fair, so endless workers could hold `fork` up for seconds.
            let rounds = (0..100).take_while(|_| !STOP.load(SeqCst));
            rounds.for_each(|_| churn(seed));
        })
    });
    for _ in 0..4 {
        match process::fork().unwrap() {
            Fork::Parent(child) => assert_eq!(child.wait(), 0),
            Fork::Child => {
                churn(3);
                process::exit(0);
            }
        }
    }
    STOP.store(true, SeqCst);
    for worker in workers {
        worker.join().unwrap();
    }
}

/// Spends most of its time inside the allocator, so that the timer often finds it there.
fn churn(seed: u32) {
    let mut random = Random::new(seed.into());
    let mut blocks: [Vec<u8>; 16] = Default::default();
    for _ in 0..1000 {
        let index = random.below(16) as usize;
        Pattern(seed).check(index, &blocks[index]);
        blocks[index] = Vec::with_capacity(2 + random.below(2000) as usize);
        blocks[index].extend([index, index + 1].map(|offset| Pattern(seed).byte(offset)));
    }
}
