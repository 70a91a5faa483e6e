//! Paging to a disk that the test can hold still.

use crate::lab::Lab;
use crate::machine::{self, make_boot_disk, make_file_system};
use crate::monitor::Monitor;

#[test]
fn faults_are_served_while_another_process_waits_for_swap() {
    let lab = Lab::new();
    make_boot_disk(&lab, "-q -ul=256 run 'paging stalled::hog'");
    lab.copy_built("tests/paging", "paging");
    make_file_system(&lab, &["paging"], &[]);
    lab.run("pintos-mkdisk swap.dsk --swap-size=4").exits(0);
    let mut machine = machine::start(&lab, &["boot.dsk", "fs.dsk", "blkdebug::swap.dsk"], "");
    machine.wait_for("stall the disk\n");

    let mut monitor = Monitor::connect(&lab);
    monitor.tell("qemu-io ide1-hd0 \"break write_aio stall\"");
    monitor.press("ret");
    machine.wait_for("faults served\n");

    // This fails unless the write is still held.
    monitor.tell("qemu-io ide1-hd0 \"resume stall\"");
    let outcome = machine.finish();
    outcome
        .prints("Resuming request")
        .never_prints("panicked")
        .never_prints("exit(-1)")
        .never_prints("cannot write");
}
