//! Shared pages keep their contents when frames run short, and when `fork` comes during I/O.
//! The cases that evict pages expect 48 frames.

use core::sync::atomic::{AtomicBool, Ordering::SeqCst};

use pintos_user::syscall::ATOMIC_WRITE_MAX;
use pintos_user::{Mapping, fs, raw, system};
use test_support::memory::{PAGE, VACANT, poke, prefault, touch, with_stack_pages};
use test_support::pattern::Pattern;
use test_support::together::{forked, in_child, in_threads, let_others_run, started};
use test_support::{exists, open};

use crate::heap::{check_stamps, grant, stamp};

/// Makes the clock hand go round several times, by reading a mapped file, which needs no swap.
fn force_evictions() {
    raw::create(c"ballast", 64 * PAGE as u32);
    let ballast = Mapping::new(&open(c"ballast"), VACANT).unwrap();
    (0..3).for_each(|_| touch(&ballast));
}

fn wait_for_file(path: &core::ffi::CStr) {
    while !exists(path) {
        let_others_run();
    }
}

/// Only the writer's page table says that a page is dirty. That must not be forgotten when the
/// writer gets a copy or exits, nor for a copy that is never written after all.
pub fn changes_outlast_their_writer() {
    let pages = grant(12 * PAGE);
    let writer = forked(|| {
        stamp(pages, 1);
        forked(|| {
            wait_for_file(c"gone");
            let status = in_child(|| {
                assert_eq!(open(c"gone").read(&mut pages[8 * PAGE..]), Ok(0));
                force_evictions();
                check_stamps(pages, 1);
            });
            assert_eq!(status, 0);
            check_stamps(pages, 1);
            fs::create(c"checked", 0).unwrap();
        });
        stamp(&mut pages[..4 * PAGE], 2);
    });
    assert_eq!(raw::wait(writer), 0);
    fs::create(c"gone", 0).unwrap();
    wait_for_file(c"checked");
}

/// With no swap, a dirty page stays while others are evicted. It must still be copied on a write.
pub fn remapped_pages_stay_shared() {
    let pages = grant(2 * PAGE);
    stamp(pages, 1);
    let status = in_child(|| {
        force_evictions();
        stamp(pages, 2);
    });
    assert_eq!(status, 0);
    check_stamps(pages, 1);
}

/// With no swap, there is room for the stack once but not twice.
pub fn stacks_are_committed_too() {
    prefault();
    with_stack_pages(14, &mut |pages| {
        pages.fill(1);
        assert_eq!(forked(|| ()), -1);
    });
}

/// The child also gets a page that another thread is just reading from swap.
pub fn fork_during_a_fault() {
    let pages = &mut *grant(64 * PAGE);
    stamp(pages, 1);
    let is_done = AtomicBool::new(false);
    in_threads(2, |index| {
        while index == 0 && !is_done.load(SeqCst) {
            check_stamps(pages, 1);
        }
        for _ in 0..4 * index {
            assert_eq!(in_child(|| check_stamps(pages, 1)), 0);
        }
        is_done.store(true, SeqCst);
    });
}

/// The child also gets a page that another thread is just writing to swap. If the eviction missed
/// the child's entry, the child would wait for that page for ever.
pub fn fork_during_an_eviction() {
    let pages = grant(64 * PAGE).as_mut_ptr() as usize;
    let is_done = AtomicBool::new(false);
    in_threads(2, |index| {
        while index == 0 && !is_done.load(SeqCst) {
            // SAFETY: nothing refers to these pages.
            (0..64).for_each(|page| unsafe { poke(pages + page * PAGE, 1) });
        }
        for _ in 0..40 * index {
            assert_eq!(in_child(|| ()), 0);
        }
        is_done.store(true, SeqCst);
    });
}

/// The `fork` makes the buffer read-only in the middle of the call. The rest must still arrive.
pub fn fork_during_a_read() {
    const LENGTH: usize = 16 * PAGE;
    drop(Pattern(1).create(c"data", LENGTH));
    let mut overlaps = 0;
    for _ in 0..3 {
        let buffer = grant(LENGTH);
        buffer.fill(0);
        system::reset_cache().unwrap();
        let reader = started(move || {
            open(c"data").read_exact(buffer).unwrap();
            Pattern(1).check(0, buffer);
        });
        while !reader.is_finished() {
            assert_eq!(in_child(|| ()), 0);
            overlaps += 1;
        }
        reader.join().unwrap();
    }
    assert!(overlaps > 0, "no fork fell inside a read");
}

/// Each thread's `read` must pin five pages, and there are only eight frames. If the threads kept
/// some pages pinned while they waited for the rest, none would ever get all five.
pub fn pinning_threads_all_finish() {
    const THREADS: usize = 6;
    drop(Pattern(1).create(c"data", ATOMIC_WRITE_MAX));
    in_threads(THREADS, |_| {
        let mut file = open(c"data");
        with_stack_pages(6, &mut |pages| {
            let misalignment = pages.as_ptr().align_offset(PAGE) + 1;
            let buffer = &mut pages[misalignment..][..ATOMIC_WRITE_MAX];
            for _ in 0..4 {
                file.seek(0);
                assert_eq!(file.read(buffer), Ok(ATOMIC_WRITE_MAX));
            }
            Pattern(1).check(0, buffer);
        });
    });
}
