//! Copy-on-write: a forked child shares its parent's pages until one of them writes.

use pintos_user::raw;
use test_support::memory::{PAGE, prefault};
use test_support::pattern::Pattern;
use test_support::together::{forked, in_child};
use test_support::{Counter, counter};

use crate::heap::{check_stamps, grant, largest_grant, stamp};

pub fn copies_on_write() {
    const PAGES: usize = 200;
    let mut file = Pattern(3).create(c"data", 2 * PAGE);
    let pages = grant(PAGES * PAGE);
    stamp(pages, 1);
    prefault();
    let taken_since = |before: u32| (before - counter(Counter::FreeFrames)) as usize;
    let before = counter(Counter::FreeFrames);
    let status = in_child(|| {
        check_stamps(pages, 1);
        let shared = taken_since(before);
        assert!(shared < 16, "{shared} frames before any write");
        stamp(&mut pages[..50 * PAGE], 2);
        let copied = taken_since(before) - shared;
        assert!((50..54).contains(&copied), "{copied} frames for 50 pages");
        // The kernel's writes must not show through to the parent either.
        file.read_exact(&mut pages[100 * PAGE..102 * PAGE]).unwrap();
        Pattern(3).check(0, &pages[100 * PAGE..102 * PAGE]);
    });
    assert_eq!(status, 0);
    check_stamps(pages, 1);

    // The child has exited, so the pages are no longer shared, and writing them copies nothing.
    let before = counter(Counter::FreeFrames);
    stamp(pages, 4);
    assert!(counter(Counter::FreeFrames) + 4 >= before);
}

/// Three generations read and write pages of which most are in swap. Expects 48 frames.
pub fn in_swap() {
    let pages = grant(96 * PAGE);
    stamp(pages, 1);
    assert!(counter(Counter::SwapSlotsUsed) >= 48);
    let take_over = |pages: &mut [u8], seed| {
        check_stamps(pages, 1);
        let (changed, kept) = pages.split_at_mut(48 * PAGE);
        stamp(changed, seed);
        for (index, page) in kept.chunks(PAGE).enumerate() {
            Pattern(1).check(16 * (48 + index), &page[..16]);
        }
        check_stamps(changed, seed);
    };
    let child = forked(|| {
        let grandchild = forked(|| take_over(pages, 2));
        take_over(pages, 3);
        assert!(grandchild > 0);
        raw::wait(grandchild)
    });
    take_over(pages, 4);
    assert!(child > 0);
    assert_eq!(raw::wait(child), 0);
}

/// A `fork` that succeeds has committed a copy of every page, so no write can fail later.
pub fn commits_its_pages() {
    prefault();
    let all = largest_grant();
    let pages = grant(all * 2 / 5 * PAGE);
    stamp(pages, 1);
    let status = in_child(|| {
        assert_eq!(forked(|| ()), -1);
        stamp(grant(largest_grant() * PAGE), 2);
        stamp(pages, 3);
        check_stamps(pages, 3);
    });
    assert_eq!(status, 0);
    check_stamps(pages, 1);
    assert_eq!(largest_grant(), all - all * 2 / 5);
}
