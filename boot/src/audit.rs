//! `-audit`: a count of the kernel's resources before and after a run, which shows any leak.

use devices::println;
use threads::thread::{self, Ticks};
use threads::{malloc, palloc};

use crate::storage::FILESYS;

/// How long processes that nobody waited for get to end.
const PATIENCE: Ticks = Ticks::from_seconds(20);

pub fn around(run: &dyn Fn()) {
    let threads_before = thread::count();
    report("before");
    run();
    let deadline = thread::now() + PATIENCE;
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
