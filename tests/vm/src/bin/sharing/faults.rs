//! Threads that fault on one page together end up with one page.

use core::hint::black_box;
use core::sync::atomic::{AtomicU8, Ordering::Relaxed};

use pintos_user::{Mapping, fs};
use test_support::memory::{PAGE, VACANT};
use test_support::open;
use test_support::together::{in_child, in_threads};

use crate::heap::grant;

const THREADS: usize = 4;
const PAGES: usize = 48;

/// Each thread adds one to a byte of its own in each page. While one waits for a page, the others
/// catch up with it. If they got a copy each, all changes but one would be lost.
fn count_up(pages: &mut [u8], expected: u8) {
    // SAFETY: an `AtomicU8` is a byte, and the borrow is exclusive.
    let bytes = unsafe { &*(&raw mut *pages as *const [AtomicU8]) };
    in_threads(THREADS, |index| {
        for page in bytes.chunks(PAGE) {
            page[index].fetch_add(1, Relaxed);
        }
    });
    for page in black_box(pages).chunks(PAGE) {
        assert_eq!(page[..THREADS], [expected; THREADS]);
    }
}

/// Pages of zeros, from swap, shared with a parent, and from a file. Expects 40 frames.
pub fn on_one_page() {
    let pages = grant(PAGES * PAGE);
    count_up(pages, 1);
    count_up(pages, 2);
    assert_eq!(in_child(|| count_up(pages, 3)), 0);
    assert!(pages.chunks(PAGE).all(|page| page[0] == 2));

    fs::create(c"data", (PAGES * PAGE) as u32).unwrap();
    count_up(&mut Mapping::new(&open(c"data"), VACANT).unwrap(), 1);
}
