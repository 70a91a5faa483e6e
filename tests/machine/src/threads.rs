//! A thread that waits for a device delays no other thread. The tests stall the device, or
//! slow it down.

use std::io;

use host_support::{Running, Sandbox, eventually};
use nix::fcntl::{FcntlArg, fcntl};

use crate::machine::{self, SERIAL, make_boot_disk, make_file_system, number_after};
use crate::monitor::Monitor;

fn prepare(options: &str, case: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    make_boot_disk(
        &sandbox,
        &format!("-q {options} run 'threading stalled::{case}'"),
    );
    sandbox.copy_built("tests/threading", "threading");
    make_file_system(&sandbox, &["threading"], &[]);
    sandbox.run("pintos-mkdisk swap.dsk --swap-size=2").exits(0);
    sandbox
}

/// Holds the next read of `drive` until the program's other threads have carried on.
fn stall_a_read(sandbox: &Sandbox, disks: &[&str], drive: &str) {
    let mut machine = machine::start(sandbox, disks, "");
    machine.wait_for("stall the disk\n");
    let mut monitor = Monitor::connect(sandbox);
    monitor.tell(&format!("qemu-io {drive} \"break read_aio stall\""));
    monitor.press("ret");
    machine.wait_for("carried on\n");
    // This fails unless the read is still held.
    monitor.tell(&format!("qemu-io {drive} \"resume stall\""));
    (machine.finish().prints("Resuming request")).prints("threading: exit(0)");
}

#[test]
fn a_thread_that_waits_for_a_file_holds_up_no_other() {
    let disks = ["boot.dsk", "blkdebug::fs.dsk"];
    stall_a_read(&prepare("", "disk"), &disks, "ide0-hd1");
}

#[test]
fn a_thread_that_waits_for_a_page_holds_up_no_other() {
    let disks = ["boot.dsk", "fs.dsk", "blkdebug::swap.dsk"];
    stall_a_read(&prepare("-ul=128", "swap"), &disks, "ide1-hd0");
}

#[test]
fn the_buffer_of_a_waiting_call_is_not_evicted() {
    let disks = ["boot.dsk", "blkdebug::fs.dsk", "swap.dsk"];
    stall_a_read(&prepare("-ul=128", "pins"), &disks, "ide0-hd1");
}

#[test]
fn a_stalled_console_keeps_no_pages_pinned() {
    let sandbox = prepare("-ul=64", "console");
    let (_unread, pipe) = io::pipe().unwrap();
    fcntl(&pipe, FcntlArg::F_SETPIPE_SZ(1)).unwrap();
    let mut qemu = machine::qemu(&sandbox, &["boot.dsk", "fs.dsk", "swap.dsk"], SERIAL);
    qemu.stdout(pipe);
    let _machine = Running::start_reading(qemu, io::empty());

    let mut monitor = Monitor::connect(&sandbox);
    monitor.wait_until_serial_port_is_blocked();
    monitor.press("ret");
    let is_on_disk = |text: &str| String::from_utf8_lossy(&sandbox.read("fs.dsk")).contains(text);
    eventually("the report came", || {
        is_on_disk("<fits>") || is_on_disk("<pages>")
    });
    assert!(is_on_disk("<fits>"));
}

#[test]
fn busy_writers_do_not_keep_a_small_call_from_the_cache() {
    let sandbox = Sandbox::new();
    make_boot_disk(&sandbox, "-q run 'files concurrency::beside_busy_writers'");
    sandbox.copy_built("tests/files", "files");
    make_file_system(&sandbox, &["files"], &[]);
    let disks = ["boot.dsk", "fs.dsk,throttling.iops-total=500"];
    let outcome = machine::run(&sandbox, &disks, "");
    // Each of the call's few attempts waits for about one command of each of the eight writers.
    let commands = number_after(&outcome, "commands during the longest call:");
    assert!(commands <= 80, "the call took {commands} commands");
}
