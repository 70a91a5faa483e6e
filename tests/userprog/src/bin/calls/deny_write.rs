//! A program's file takes no writes while any process runs it.

use pintos_user::{cformat, fs, process};
use test_support::{Case, KILLED, is_writable, open};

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

/// The denial outlasts other processes that ran the same file.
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
    test_support::memory::settle();
    assert!(!test_support::exists(c"copy"));
}
