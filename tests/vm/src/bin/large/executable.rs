//! Demand paging from the executable.

use core::hint::black_box;

use test_support::memory::PAGE;
use test_support::{Counter, counter, rise};

const TABLE_PAGES: usize = 64;

/// Page `n` is full of `n + 1`.
static TABLE: [[u8; PAGE]; TABLE_PAGES] = {
    let mut table = [[0; PAGE]; TABLE_PAGES];
    let mut page = 0;
    while page < TABLE_PAGES {
        table[page] = [page as u8 + 1; PAGE];
        page += 1;
    }
    table
};

fn check_table() {
    for (index, page) in black_box(&TABLE).iter().enumerate() {
        assert!(
            page.iter().all(|&byte| usize::from(byte) == index + 1),
            "page {index}"
        );
    }
}

/// Most of the table takes memory only when it is read. The kernel may load a little ahead.
pub fn loads_on_demand() {
    // Not inlined, so that both passes run the same code. A second copy could cause a page fault.
    #[inline(never)]
    fn faults_in_a_pass() -> u32 {
        rise(Counter::PageFaults, check_table)
    }
    let free_before = counter(Counter::FreeFrames);
    faults_in_a_pass();
    let loaded = free_before - counter(Counter::FreeFrames);
    assert!(loaded as usize >= TABLE_PAGES * 3 / 4, "{loaded} pages");
    assert_eq!(faults_in_a_pass(), 0);
}

/// With fewer frames than the table has pages, it comes from the file again and again.
pub fn clean_pages_are_dropped() {
    check_table();
    let mut sectors_read = 0;
    let swapped = rise(Counter::SwapSectorsWritten, || {
        sectors_read = rise(Counter::DiskSectorsRead, || {
            (0..3).for_each(|_| check_table())
        });
    });
    assert!(
        sectors_read as usize >= TABLE_PAGES * 8,
        "{sectors_read} sectors read"
    );
    // The stack may go out now and then.
    assert!(swapped <= 8 * 8, "{swapped} sectors swapped");
}
