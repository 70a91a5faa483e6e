//! Counts of the work that paging does, for the system call `counter`. Nothing here sleeps.

use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

static PAGE_FAULTS: AtomicU32 = AtomicU32::new(0);
static SEARCH_STEPS: AtomicU32 = AtomicU32::new(0);

/// Returns how many page faults there have been, including those that system calls took on a
/// program's behalf. Never sleeps.
pub fn page_faults() -> u32 {
    PAGE_FAULTS.load(Relaxed)
}

/// Returns how many frames and members of reverse maps the kernel has looked at while it searched
/// for something with the frame table locked. Never sleeps.
pub fn search_steps() -> u32 {
    SEARCH_STEPS.load(Relaxed)
}

pub(crate) fn count_page_fault() {
    PAGE_FAULTS.fetch_add(1, Relaxed);
}

pub(crate) fn count_search_step() {
    SEARCH_STEPS.fetch_add(1, Relaxed);
}
