//! A thread that waits for a device holds up nobody else. The test holds the device still.

use std::io;

use host_support::{Lab, Running, eventually};
use nix::fcntl::{FcntlArg, fcntl};

use crate::machine::{self, SERIAL, make_boot_disk, make_file_system};
use crate::monitor::Monitor;

fn prepare(options: &str, case: &str) -> Lab {
    let lab = Lab::new();
    make_boot_disk(
        &lab,
        &format!("-q {options} run 'threading stalled::{case}'"),
    );
    lab.copy_built("tests/threading", "threading");
    make_file_system(&lab, &["threading"], &[]);
    lab.run("pintos-mkdisk swap.dsk --swap-size=2").exits(0);
    lab
}

/// Holds the next read of `drive` until the program's other threads have carried on.
fn stall_a_read(lab: &Lab, disks: &[&str], drive: &str) {
    let mut machine = machine::start(lab, disks, "");
    machine.wait_for("stall the disk\n");
    let mut monitor = Monitor::connect(lab);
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
    let lab = prepare("-ul=64", "console");
    let (_unread, pipe) = io::pipe().unwrap();
    fcntl(&pipe, FcntlArg::F_SETPIPE_SZ(1)).unwrap();
    let mut qemu = machine::qemu(&lab, &["boot.dsk", "fs.dsk", "swap.dsk"], SERIAL);
    qemu.stdout(pipe);
    let _machine = Running::start_reading(qemu, io::empty());

    let mut monitor = Monitor::connect(&lab);
    monitor.wait_until_serial_port_is_blocked();
    monitor.press("ret");
    let is_on_disk = |text: &str| String::from_utf8_lossy(&lab.read("fs.dsk")).contains(text);
    eventually("the report came", || {
        is_on_disk("<fits>") || is_on_disk("<pages>")
    });
    assert!(is_on_disk("<fits>"));
}
