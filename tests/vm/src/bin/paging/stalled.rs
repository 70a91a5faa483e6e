//! One process waits for swap while another takes faults. The host stalls the swap disk, in
//! `tests/machine/src/paging.rs`. These cases expect 256 frames.

use pintos_user::{Mapping, console, fs, println};
use test_support::memory::{PAGE, VACANT, prefault, touch, with_stack_pages};
use test_support::{Counter, counter, exists, open, rise, spawn};

/// Uses more memory than there is, and so comes to wait for the stalled swap disk.
pub fn hog() {
    println!("stall the disk");
    console::read_byte();
    with_stack_pages(512, &mut |pages| {
        // These get their frames before the child does, so the clock comes to them first.
        pages[..16 * PAGE].fill(1);
        let child = spawn!("stalled::fault_meanwhile");
        while !exists(c"settled") {}
        pages.fill(2);
        assert_eq!(child.wait(), 0);
    });
}

/// Takes page faults while the parent's write to swap is stalled.
pub fn fault_meanwhile() {
    const PAGES: usize = 32;
    prefault();
    // These frames are freed later, so that the faults need no eviction of their own.
    fs::create(c"spare", (2 * PAGES * PAGE) as u32).unwrap();
    let spare = Mapping::new(&open(c"spare"), VACANT).unwrap();
    touch(&spare);
    fs::create(c"settled", 0).unwrap();

    while counter(Counter::SwapSectorsWritten) == 0 {}
    // The write is counted as it starts. Give the parent a few time slices to send it.
    let counted_at = counter(Counter::TimerTicks);
    while counter(Counter::TimerTicks) < counted_at + 20 {}
    drop(spare);
    let faults = rise(Counter::PageFaults, || {
        with_stack_pages(8 + PAGES, &mut |pages| pages.fill(3));
    });
    assert!(faults as usize >= PAGES);
    println!("faults served");
}
