//! Writes to an executable are denied while any process runs it.

use pintos_user::{File, cformat, console, fs, process, raw, system};
use test_support::{Case, KILLED, exists, is_writable, open, spawn};

pub fn while_running() {
    assert!(!is_writable(c"calls"));
    let mut own = open(c"calls");
    let length = own.length().unwrap();
    own.seek(length);
    assert_eq!(own.write(b"more"), Ok(0));
    assert_eq!(own.length(), Ok(length));

    assert!(is_writable(c"copy"));
    assert_eq!(process::run(c"copy deny_write::try_copy 2"), Ok(0));
    assert!(is_writable(c"copy"));
    assert_eq!(process::run(c"copy process::crash"), Ok(KILLED));
    assert!(is_writable(c"copy"));
    assert_eq!(process::run(c"copy deny_write::remove_copy"), Ok(0));
}

/// Writes stay denied after another process that ran the same file has exited.
pub fn try_copy(mut case: Case) {
    assert!(!is_writable(c"copy"));
    if let Some(depth) = case.number::<u32>().checked_sub(1) {
        assert_eq!(
            process::run(&cformat!("copy deny_write::try_copy {depth}")),
            Ok(0)
        );
    }
    assert!(!is_writable(c"copy"));
}

/// A running program may be removed, and its pages still load.
pub fn remove_copy() {
    fs::remove(c"copy").unwrap();
    test_support::memory::prefault();
    assert!(!test_support::exists(c"copy"));
}

/// A half-written executable accepts writes while another process tries to run it.
pub fn not_for_data() {
    let mut start = [0; 2048];
    open(c"calls").read_exact(&mut start).unwrap();
    let mut data = File::create(c"data").unwrap();
    data.write_all(&start).unwrap();
    let child = spawn!("deny_write::run_data");
    while !exists(c"done") {
        // This is past the first sector, so the child's `exec` has to wait for the disk to read
        // that.
        data.seek(1024);
        assert_eq!(data.write(b"x"), Ok(1));
    }
    assert_eq!(child.wait(), 0);
}

pub fn run_data() {
    for _ in 0..8 {
        system::reset_cache().unwrap();
        assert_eq!(raw::exec(c"data"), -1);
    }
    fs::create(c"done", 0).unwrap();
}

/// Exits and leaves a child running, for `tests/machine/src/actions.rs`.
pub fn leave_running() {
    spawn!("deny_write::idle").detach();
}

pub fn idle() {
    console::read_byte();
}
