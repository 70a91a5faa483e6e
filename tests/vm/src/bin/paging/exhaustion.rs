//! At the commit limit, only the process that asks for more memory is refused or killed.

use core::hint::black_box;

use pintos_user::raw;
use test_support::memory::{PAGE, prefault, touch, with_stack_pages};
use test_support::pattern::Pattern;
use test_support::{Case, Counter, KILLED, counter, is_writable, spawn};

pub fn only_the_greedy_die() {
    with_stack_pages(24, &mut |pages| {
        Pattern(1).fill(0, pages);
        for _ in 0..2 {
            assert_eq!(spawn!("exhaustion::hog").wait(), KILLED);
            Pattern(1).check(0, black_box(pages));
        }
    });
    // The memory of the killed processes is available again.
    assert_eq!(spawn!("swap::dirty_and_exit 32 0").wait(), 0);
    assert!(counter(Counter::SwapSlotsUsed) <= 32);
}

/// Grows its stack until it is killed. No test that runs this has 6 MB of RAM and swap.
pub fn hog() {
    fn take(pages_left: usize) {
        let mut page = [1u8; PAGE];
        black_box(&mut page);
        if pages_left > 0 {
            take(pages_left - 1);
        }
        black_box(&page);
    }
    take((6 << 20) / PAGE);
}

/// The `large` program needs more than the commit limit, so it is not started.
pub fn too_large_to_start() {
    for _ in 0..3 {
        assert_eq!(raw::exec(c"large zeros::scribble"), -1);
        assert!(is_writable(c"large"));
    }
    assert_eq!(spawn!("swap::dirty_and_exit 32 0").wait(), 0);
}

/// A process that has committed the very last page can still use all of its pages.
pub fn committed_pages_are_usable() {
    let (mut enough, mut too_many) = (1, 1024);
    while too_many - enough > 1 {
        let pages = (enough + too_many) / 2;
        let status = spawn!("exhaustion::take_and_use {pages}").wait();
        if raw::remove(c"taken") {
            assert_eq!(status, 0, "with {pages} pages");
            enough = pages;
        } else {
            assert_eq!(status, KILLED);
            too_many = pages;
        }
    }
    assert!((16..1000).contains(&enough), "{enough} pages");
}

pub fn take_and_use(mut case: Case) {
    with_stack_pages(case.number(), &mut |pages| {
        // The calls below need their stack too.
        prefault();
        touch(pages);
        assert!(raw::create(c"taken", 0));
        for seed in 1..=2 {
            for (index, page) in pages.chunks_mut(PAGE).enumerate() {
                Pattern(seed).fill(index, &mut page[..16]);
            }
            for (index, page) in black_box(&*pages).chunks(PAGE).enumerate() {
                Pattern(seed).check(index, &page[..16]);
            }
        }
    });
}
