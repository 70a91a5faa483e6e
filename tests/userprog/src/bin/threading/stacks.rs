//! Each thread's stack grows on demand, ends in a guard page, and is used again.

use core::hint::black_box;
use core::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use pintos_user::syscall::{STACK_MAX, THREAD_STACK_MAX};
use test_support::memory::{KERNEL, PAGE, VACANT, peek, stack_pointer, with_stack_pages};
use test_support::pattern::{Pattern, is_zero};
use test_support::together::{Signal, in_child, in_thread, in_threads, let_others_run, started};
use test_support::{Counter, KILLED, counter};

const STACK_PAGES: usize = THREAD_STACK_MAX / PAGE;

pub fn grow_and_are_reused() {
    let fill_stacks = || {
        in_threads(3, |index| {
            with_stack_pages(STACK_PAGES - 4, &mut |pages| {
                Pattern(index as u32).fill(0, pages);
                let_others_run();
                Pattern(index as u32).check(0, black_box(pages));
            });
        });
    };
    let first = in_thread(stack_pointer);
    assert!((VACANT..KERNEL - STACK_MAX).contains(&first));
    let free_before = counter(Counter::FreeFrames) as usize;
    (0..2).for_each(|_| fill_stacks());
    // The last threads may not be quite gone yet.
    while counter(Counter::FreeFrames) as usize + STACK_PAGES / 2 < free_before {
        let_others_run();
    }
    let again = in_thread(stack_pointer);
    assert!(first.abs_diff(again) <= 2 * THREAD_STACK_MAX);

    // The kernel is the first to touch these pages.
    let mut file = Pattern(1).create(c"data", 3 * PAGE);
    in_thread(move || {
        with_stack_pages(20, &mut |pages| {
            file.read_exact(&mut pages[..3 * PAGE]).unwrap();
            Pattern(1).check(0, &pages[..3 * PAGE]);
            assert!(is_zero(&pages[3 * PAGE..10 * PAGE]));
        });
    });
}

/// A stack overflow kills the process before it reaches another thread's stack.
pub fn guards() {
    fn recurse(top: usize) {
        let frame = black_box([0u8; 1000]);
        assert!(top - stack_pointer() < THREAD_STACK_MAX, "no guard");
        recurse(top);
        black_box(&frame);
    }
    let overrun = || {
        let go = Signal::new();
        let overrunner = started(move || {
            go.wait();
            recurse(stack_pointer().next_multiple_of(PAGE));
        });
        let _neighbour = started(|| Signal::new().wait());
        go.send();
        overrunner.join().unwrap();
    };
    assert_eq!(in_child(overrun), KILLED);
    let far_below = || in_thread(|| _ = peek(stack_pointer() - 16 * PAGE));
    assert_eq!(in_child(far_below), KILLED);
}

/// Another thread may use any part of a thread's stack, touched or not, even if its own stack lies
/// higher.
pub fn can_be_lent() {
    static LENT: AtomicUsize = AtomicUsize::new(0);
    let (is_lent, is_used) = (Signal::new(), Signal::new());
    let lender = started(move || {
        with_stack_pages(8, &mut |pages| {
            LENT.store(pages[4 * PAGE..].as_ptr() as usize, SeqCst);
            is_lent.send();
            is_used.wait();
        });
    });
    is_lent.wait();
    assert_eq!(peek(LENT.load(SeqCst)), 0);
    is_used.send();
    lender.join().unwrap();
}
