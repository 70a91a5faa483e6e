//! Paging, while the test stalls a disk or starts many processes at once.

use std::io::{self, Write};

use host_support::{Running, Sandbox};
use pintos_lib::DEBUG_KERNEL_NOTICE;

use crate::machine::{self, make_boot_disk, make_file_system, number_after};
use crate::monitor::Monitor;

#[test]
fn more_processes_than_pageable_frames_all_finish() {
    run_crowd(4, 80);
    if std::env::var_os("PINTOS_TORTURE").is_some() {
        run_crowd(24, 700);
    }
}

fn run_crowd(megabytes: u32, least_processes: u64) {
    let sandbox = Sandbox::with_fast_boot();
    sandbox.copy_built("tests/paging", "paging");
    let mut command = sandbox.command(&format!(
        "pintos --exit-status -m {megabytes} --filesys-size=1 --swap-size=64 -p paging \
         -- -q -f -audit run 'paging crowd::all_finish'",
    ));
    let (input, mut keys) = io::pipe().unwrap();
    command.stdin(input);
    let mut machine = Running::start(command);
    machine.wait_for(" are waiting\n");
    keys.write_all(&[b'.'; 1000]).unwrap();

    let outcome = machine.finish();
    outcome.exits(0);
    // The debug kernel's stacks are three times as large.
    let weight = 1 + 2 * u64::from(outcome.stdout.contains(DEBUG_KERNEL_NOTICE));
    assert!(weight * number_after(&outcome, "crowd::all_finish':") >= least_processes);
    let [before, after] = ["Resources before", "Resources after"].map(|label| {
        let mut lines = outcome.stdout.lines();
        lines.find_map(|line| line.strip_prefix(label)).unwrap()
    });
    assert_eq!(before, after);
}

#[test]
fn faults_are_served_while_another_process_waits_for_swap() {
    let sandbox = Sandbox::new();
    make_boot_disk(&sandbox, "-q -ul=256 run 'paging stalled::hog'");
    sandbox.copy_built("tests/paging", "paging");
    make_file_system(&sandbox, &["paging"], &[]);
    sandbox.run("pintos-mkdisk swap.dsk --swap-size=4").exits(0);
    let mut machine = machine::start(&sandbox, &["boot.dsk", "fs.dsk", "blkdebug::swap.dsk"], "");
    machine.wait_for("stall the disk\n");

    let mut monitor = Monitor::connect(&sandbox);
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
