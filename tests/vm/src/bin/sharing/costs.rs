//! The work for one page fault grows neither with the number of processes nor with the RAM.

use pintos_user::{Mapping, fs, raw};
use test_support::memory::{PAGE, VACANT, prefault, touch};
use test_support::together::in_child;
use test_support::{Case, Counter, counter, open, rise};

use crate::heap::{check_stamps, grant, stamp};

/// A fault takes 5 to 25 steps. A look at every relative, or at every frame, takes 100 or more.
const STEPS_PER_PAGE_MAX: usize = 60;

/// Runs `work`, which takes about one page fault for each of `pages`, and counts its steps.
#[track_caller]
fn assert_cheap(pages: usize, work: impl FnOnce()) {
    let steps = rise(Counter::PagingSearchSteps, work) as usize / pages;
    assert!(steps <= STEPS_PER_PAGE_MAX, "{steps} steps for each page");
}

/// Runs `body` in a process that descends by `fork` from this many others, all of which wait.
fn with_ancestors(count: usize, body: &dyn Fn()) {
    match count {
        0 => body(),
        _ => assert_eq!(in_child(|| with_ancestors(count - 1, body)), 0),
    }
}

/// Pages through twice the 256 frames, beside 100 relatives that share none of those pages.
pub fn many_relatives() {
    const PAGES: usize = 512;
    prefault();
    with_ancestors(100, &|| {
        let pages = grant(PAGES * PAGE);
        assert_cheap(PAGES, || stamp(pages, 1));
        assert_cheap(PAGES, || check_stamps(pages, 1));
        // Now one relative shares them, both in frames and in swap, and then exits.
        assert_cheap(PAGES, || assert_eq!(in_child(|| stamp(pages, 2)), 0));
        assert_cheap(PAGES, || assert_eq!(in_child(|| ()), 0));
        check_stamps(pages, 1);
    });
}

/// Fills the RAM and any swap with changed pages, and then reads a mapped file. The argument says
/// how many of the changed pages to go through afterwards.
pub fn full_ram(mut case: Case) {
    const FILE_PAGES: usize = 128;
    const SPARE_PAGES: usize = 4;
    prefault();
    fs::create(c"data", (FILE_PAGES * PAGE) as u32).unwrap();
    let mapping = Mapping::new(&open(c"data"), VACANT).unwrap();
    // SAFETY: this test uses no allocator, and nothing refers to the bytes that go.
    let sbrk = |pages: isize| unsafe { raw::sbrk(pages * PAGE as isize) };
    let granted = (0..).take_while(|_| sbrk(1).is_some()).count();
    sbrk(-(granted as isize));
    let heap = grant((granted - SPARE_PAGES) * PAGE);
    stamp(heap, 1);
    // Pages that are read back from swap compete for the last slots.
    let again = &heap[..case.number::<usize>() * PAGE];
    assert!((counter(Counter::FreeFrames) as usize) < FILE_PAGES / 2);
    // The first sweep may still fill the last few swap slots.
    if !again.is_empty() {
        touch(&mapping);
        assert_cheap(again.len() / PAGE, || check_stamps(again, 1));
    }
    for _ in 0..2 {
        assert_cheap(FILE_PAGES, || touch(&mapping));
    }
    check_stamps(heap, 1);
}
