//! Memory that the kernel takes on a program's behalf is counted, and is freed again.

use core::hint::black_box;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use pintos_user::{Mapping, fs};
use test_support::memory::{PAGE, VACANT, peek, prefault, with_stack_pages};
use test_support::together::{Signal, started};
use test_support::{Counter, counter, open};

/// The limit of `-ul` holds while many pages are paging in at once. Expects 24 frames.
pub fn limit_counts_pages_under_io() {
    const THREADS: usize = 8;
    static LEAST_FREE: AtomicU32 = AtomicU32::new(u32::MAX);
    let sweep = |count, after_each: &dyn Fn()| {
        with_stack_pages(count, &mut |pages| {
            for page in pages.chunks_mut(PAGE) {
                black_box(page)[0] += 1;
                after_each();
            }
        });
    };
    let note = || _ = LEAST_FREE.fetch_min(counter(Counter::FreeFrames), Relaxed);
    let start = Signal::new();
    let threads = [(); THREADS].map(|()| {
        started(move || {
            sweep(6, &|| ());
            start.wait();
            (0..3).for_each(|_| sweep(6, &note));
        })
    });
    // One eviction frees several frames, so a single look may find fewer in use than the limit.
    (0..2).for_each(|_| sweep(30, &note));
    let free_at_the_limit = LEAST_FREE.swap(u32::MAX, Relaxed);
    (0..THREADS).for_each(|_| start.send());
    for thread in threads {
        thread.join().unwrap();
    }
    let excess = free_at_the_limit.saturating_sub(LEAST_FREE.load(Relaxed));
    assert!(excess <= 1, "{excess} frames too many");
}

/// Each mapping here needs a page table of its own.
pub fn page_tables_come_back() {
    const TABLE_SPAN: usize = 1024 * PAGE;
    fs::create(c"data", 1).unwrap();
    let file = open(c"data");
    prefault();
    let before = counter(Counter::FreeFrames);
    for address in (VACANT..).step_by(TABLE_SPAN).take(100) {
        let _mapping = Mapping::new(&file, address).unwrap();
        assert_eq!(peek(address), 0);
    }
    let lost = before.saturating_sub(counter(Counter::FreeFrames));
    assert!(lost <= 2, "{lost} frames lost");
}
