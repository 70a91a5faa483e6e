//! Running out of frames, heap and threads: each is an error, and all of it comes back.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::hint::black_box;
use core::iter;

use threads::palloc::{self, Frame};
use threads::stack::{self, STACK_BYTES};
use threads::synch::{Condvar, Lock};
use threads::thread::{self, Priority, Ticks};
use threads::{fault_injection, malloc};

use crate::stage::{self, NORMAL, random_below, say};

/// Takes every frame and marks it with its number. Twice, since the pool keeps frames that have
/// been used apart from fresh ones.
pub fn frames() {
    let free = palloc::free_frames();
    for _ in 0..2 {
        let mut frames = Vec::with_capacity(free);
        frames.extend(iter::from_fn(|| Frame::allocate().ok()));
        let (taken, left) = (frames.len(), palloc::free_frames());
        say!(
            "Took {taken} frames, {} short of all; {left} are free.",
            free - taken
        );
        for (index, frame) in frames.iter_mut().enumerate() {
            frame.bytes_mut()[..4].copy_from_slice(&index.to_le_bytes());
        }
        let shared = (frames.iter().enumerate())
            .filter(|(index, frame)| frame.bytes()[..4] != index.to_le_bytes());
        say!("{} were handed out twice.", shared.count());
        while !frames.is_empty() {
            frames.swap_remove(random_below(frames.len() as u32) as usize);
        }
        say!(
            "{} are missing after their return.",
            free - palloc::free_frames()
        );
    }
}

fn try_block(size: usize) -> Option<Vec<u8>> {
    let mut block = Vec::new();
    block.try_reserve_exact(size).ok().map(|()| block)
}

fn largest_block() -> usize {
    let with_bit = |size, bit: u32| size | 1 << bit;
    (0..30).rev().fold(0, |size, bit| {
        try_block(with_bit(size, bit)).map_or(size, |block| block.capacity())
    })
}

/// Fills the heap with blocks of many sizes, and frees them in random order.
pub fn heap() {
    const BLOCKS_MAX: usize = 1024;
    let mut blocks = Vec::with_capacity(BLOCKS_MAX);
    let (used, largest) = (malloc::used_bytes(), largest_block());
    let mut size_bound = largest / 100;
    while size_bound > 0 && blocks.len() < BLOCKS_MAX {
        match try_block(1 + random_below(size_bound as u32) as usize) {
            Some(mut block) => {
                block.resize(block.capacity(), blocks.len() as u8);
                blocks.push(block);
            }
            None => size_bound /= 2,
        }
    }
    say!(
        "After {} blocks the largest free one has {} bytes.",
        blocks.len(),
        largest_block()
    );
    let damaged = (blocks.iter().enumerate())
        .filter(|(index, block)| block.iter().any(|&byte| byte != *index as u8));
    say!("{} blocks were overwritten.", damaged.count());
    while !blocks.is_empty() {
        blocks.swap_remove(random_below(blocks.len() as u32) as usize);
    }
    say!(
        "{} bytes are missing after their return.",
        malloc::used_bytes() - used
    );
    say!(
        "The largest block has shrunk by {} bytes.",
        largest - largest_block()
    );
}

/// Makes threads until that fails, lets them all end, and returns how many there were.
fn spawn_until_refused() -> usize {
    let before = thread::count();
    let gate = Arc::new((Lock::new(false), Condvar::new()));
    let spawn_waiter = || {
        let gate = gate.clone();
        thread::spawn("waiter", Priority::DEFAULT, move || {
            let mut is_open = gate.0.lock();
            while !*is_open {
                is_open = gate.1.wait(is_open);
            }
        })
    };
    let made = iter::from_fn(|| spawn_waiter().ok()).count();
    *gate.0.lock() = true;
    gate.1.notify_all();
    while thread::count() > before {
        thread::sleep(Ticks(1));
    }
    made
}

/// Threads run out for want of room in the table, of frames for a stack, and of heap memory.
pub fn threads() {
    const FRAMES_SPARED: usize = 11 * thread::STACK_PAGES - 1;
    for _ in 0..2 {
        say!(
            "There can be {} threads.",
            thread::count() + spawn_until_refused()
        );
    }

    let surplus = FRAMES_SPARED..palloc::free_frames();
    let hoard: Vec<_> = surplus.map(|_| Frame::allocate()).collect();
    let made = spawn_until_refused();
    say!(
        "{} frames were enough for {made} threads.",
        palloc::free_frames()
    );
    drop(hoard);

    // The gate takes one allocation, and each thread another.
    fault_injection::fail_allocation(5);
    say!(
        "Made {} threads before the heap refused.",
        spawn_until_refused()
    );
}

/// What `-audit` makes of a thread that has ended, and of a deeper one that has not.
pub fn stack_depth() {
    const EIGHTH: usize = STACK_BYTES / 8;
    /// The top of each stack is kept for the floating-point registers.
    const RESERVED: usize = 512;
    #[inline(never)]
    fn holding<const BYTES: usize>(then: fn()) {
        let mut locals = [1_u8; BYTES];
        black_box(&mut locals);
        then();
    }
    fn report() {
        match stack::deepest_use() {
            Some(bytes) => say!("The deepest use is {} eighths of a stack.", bytes / EIGHTH),
            None => say!("Stacks are measured only under -audit."),
        }
    }

    stage::spawn("ended", NORMAL, || {
        holding::<{ 4 * EIGHTH - RESERVED }>(|| {})
    });
    stage::join_all();
    report();
    stage::spawn("asleep", NORMAL, || {
        holding::<{ 5 * EIGHTH - RESERVED }>(|| thread::sleep(Ticks(20)));
    });
    thread::sleep(Ticks(10));
    report();
}
