//! Eviction and swap. These cases expect 64 frames.

use core::hint::black_box;

use test_support::memory::{PAGE, peek, touch, with_stack_pages};
use test_support::pattern::Pattern;
use test_support::{Case, Counter, KILLED, counter, rise, spawn};

const FRAMES: usize = 64;
const SECTORS_PER_PAGE: usize = 8;

pub fn round_trip() {
    const PAGES: usize = 4 * FRAMES;
    with_stack_pages(PAGES, &mut |pages| {
        for seed in 1..=2 {
            Pattern(seed).fill(0, pages);
            Pattern(seed).check(0, black_box(pages));
        }
    });
    let least = ((PAGES - FRAMES) * SECTORS_PER_PAGE) as u32;
    assert!(counter(Counter::SwapSectorsWritten) >= 2 * least);
    assert!(counter(Counter::SwapSectorsRead) >= 2 * least);
}

/// A page that came back from swap is written again only if it changed.
pub fn keeps_clean_slots() {
    with_stack_pages(3 * FRAMES, &mut |pages| {
        Pattern(1).fill(0, pages);
        touch(pages);
        touch(pages);
        let written = rise(Counter::SwapSectorsWritten, || {
            Pattern(1).check(0, black_box(pages))
        });
        // The pages that the test itself changes may be written now and then.
        assert!(
            written as usize <= 8 * SECTORS_PER_PAGE,
            "{written} sectors written"
        );

        Pattern(2).fill(0, pages);
        Pattern(2).check(0, black_box(pages));
    });
}

/// Pages in constant use stay while others stream past. First in, first out would lose each of
/// them every 64 faults.
pub fn keeps_hot_pages() {
    const HOT: usize = 16;
    const COLD: usize = 6 * FRAMES;
    with_stack_pages(HOT + COLD, &mut |pages| {
        let (hot, cold) = pages.split_at_mut(HOT * PAGE);
        hot.fill(1);
        let mut hot_faults = 0;
        for page in cold.chunks_mut(PAGE) {
            black_box(page)[0] = 1;
            hot_faults += rise(Counter::PageFaults, || touch(hot));
        }
        assert!(
            hot_faults as usize <= 2 * HOT,
            "{hot_faults} faults on hot pages"
        );
    });
}

pub fn parallel() {
    let children = [1, 2, 3, 4].map(|seed| spawn!("swap::churn {seed}"));
    assert_eq!(children.map(|child| child.wait()), [0; 4]);
}

/// Changes random pages, and checks each for the last change.
pub fn churn(mut case: Case) {
    const PAGES: usize = FRAMES;
    let seed: u32 = case.number();
    let mut random = pintos_lib::random::Random::new(seed.into());
    let mut versions = [0; PAGES];
    with_stack_pages(PAGES, &mut |pages| {
        for _ in 0..400 {
            let index = random.below(PAGES as u32) as usize;
            let page = black_box(&mut pages[index * PAGE..][..PAGE]);
            if versions[index] != 0 {
                Pattern(versions[index]).check(0, page);
            }
            if versions[index] == 0 || random.below(2) == 0 {
                versions[index] = random.next_u32() | 1;
                Pattern(versions[index]).fill(0, page);
            }
        }
    });
}

/// Processes exit or are killed while others are evicting their pages.
pub fn exit_during_eviction() {
    let churners = [1, 2].map(|seed| spawn!("swap::churn {seed}"));
    for round in 0..8 {
        let children =
            [0, KILLED].map(|status| spawn!("swap::dirty_and_exit {} {status}", 8 + round * 5));
        assert_eq!(children.map(|child| child.wait()), [0, KILLED]);
    }
    assert_eq!(churners.map(|child| child.wait()), [0; 2]);
}

pub fn dirty_and_exit(mut case: Case) {
    with_stack_pages(case.number(), &mut |pages| black_box(pages).fill(1));
    if case.number::<i32>() == KILLED {
        peek(0);
    }
}
