//! One process's page I/O does not hold up another's faults.

use core::hint::black_box;

use pintos_user::{Mapping, fs};
use test_support::Counter::DiskSectorsRead;
use test_support::memory::{PAGE, VACANT, settle, touch, with_stack_pages};
use test_support::pattern::Pattern;
use test_support::{counter, exists, rise, spawn};

const SECTORS_PER_PAGE: usize = 8;

/// Keeps faulting on a file that is larger than the buffer cache, for as long as the child runs.
pub fn page_in_meanwhile() {
    let file = Pattern(1).create(c"data", 32 * PAGE);
    let child = spawn!("overlap::fault_without_io");
    while !exists(c"done") {
        touch(&Mapping::new(&file, VACANT).unwrap());
    }
    assert_eq!(child.wait(), 0);
}

/// If each fault had to wait its turn, the parent would read a page for every one of them.
pub fn fault_without_io() {
    const FAULTS: usize = 200;
    let mut sectors_read = 0;
    with_stack_pages(FAULTS, &mut |pages| {
        settle();
        let before = counter(DiskSectorsRead);
        while counter(DiskSectorsRead) == before {}
        sectors_read = rise(DiskSectorsRead, || touch(black_box(pages)));
    });
    fs::create(c"done", 0).unwrap();
    assert!(
        (sectors_read as usize) < FAULTS * SECTORS_PER_PAGE / 2,
        "{sectors_read} sectors"
    );
}
