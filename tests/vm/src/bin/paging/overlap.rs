//! One process's page I/O does not hold up another's faults.
//!
//! This shows only on a slow disk, so a host test runs it, and no manifest does.

use pintos_user::{Mapping, fs};
use test_support::Counter::{DiskSectorsRead, PageFaults};
use test_support::memory::{PAGE, VACANT, settle, touch, with_stack_pages};
use test_support::pattern::Pattern;
use test_support::{counter, exists, rise, spawn};

/// Keeps faulting on a file that is larger than the buffer cache, for as long as the child runs.
pub fn page_in_meanwhile() {
    let file = Pattern(1).create(c"data", 32 * PAGE);
    let child = spawn!("overlap::fault_without_io");
    while !exists(c"done") {
        touch(&Mapping::new(&file, VACANT).unwrap());
    }
    assert_eq!(child.wait(), 0);
}

/// Faults just after the parent has had the CPU, so while it is in the middle of a read. A fault
/// that had to wait for the parent would let it go on to its next one.
pub fn fault_without_io() {
    const ROUNDS: usize = 12;
    let mut held_up = 0;
    with_stack_pages(ROUNDS, &mut |pages| {
        settle();
        for page in pages.chunks(PAGE) {
            let before = counter(DiskSectorsRead);
            while counter(DiskSectorsRead) == before {}
            held_up += usize::from(rise(PageFaults, || touch(page)) > 1);
        }
    });
    fs::create(c"done", 0).unwrap();
    assert!(
        held_up <= ROUNDS / 2,
        "{held_up} of {ROUNDS} faults were held up"
    );
}
