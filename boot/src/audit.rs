//! Leak detection for `-audit`: before and after a `run`, prints how many frames are free, and how
//! much of each other resource is in use.
//!
//! The test runner requires the two lines to be equal.

use devices::println;
use threads::thread::{self, Ticks};
use threads::{malloc, palloc};

use crate::storage::FILESYS;

/// How long orphans get to exit before their resources count as leaked. Only a run with a leak or
/// an endless orphan waits this long, so the limit is generous.
const ORPHAN_TIMEOUT: Ticks = Ticks::from_seconds(20);

/// Calls `run` between two reports, and waits for the threads that it leaves behind. May sleep.
pub fn around(run: &dyn Fn()) {
    let threads_before = thread::count();
    report("before");
    run();
    let deadline = thread::now() + ORPHAN_TIMEOUT;
    thread::yield_now();
    while thread::count() > threads_before && thread::now() < deadline {
        thread::sleep(Ticks(1));
    }
    report("after");
}

fn report(when: &str) {
    println!(
        "Resources {when}: {} frames, {} swap slots, {} heap bytes, {} threads, {} inodes",
        palloc::free_frames(),
        vm::used_swap_slots(),
        malloc::used_bytes(),
        thread::count(),
        FILESYS.get().map_or(0, |filesys| filesys.open_inodes()),
    );
}
