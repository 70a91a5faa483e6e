//! `exec`, `wait`, `exit` and `halt`.

use pintos_user::{Child, fs, println, process, raw, system};
use test_support::memory::peek;
use test_support::{Case, KILLED, exists, is_writable, spawn};

/// Any status reaches the parent and the console. A crash gives -1, and a panic 101.
pub fn statuses() {
    for status in [0, 7, 256, -2, i32::MAX, i32::MIN] {
        assert_eq!(spawn!("process::exit_with {status}").wait(), status);
    }
    assert_eq!(spawn!("process::crash").wait(), KILLED);
    assert_eq!(spawn!("process::panic").wait(), 101);
}

pub fn exit_with(mut case: Case) -> i32 {
    case.number()
}

pub fn crash() {
    peek(0);
}

pub fn panic() {
    panic!("on purpose");
}

/// A process waits for its own children, in any order, and once for each.
pub fn waiting() {
    let pids = [1, 2, 3].map(|status| spawn!("process::exit_with {status}").detach());
    assert!(pids[0] != pids[1] && pids[1] != pids[2] && pids[0] != pids[2]);
    assert_eq!(spawn!("process::wait_for {}", pids[0]).wait(), 0);
    assert_eq!([2, 0, 1].map(|index| raw::wait(pids[index])), [3, 1, 2]);
    for pid in [pids[0], 0, 1, -1, i32::MAX, i32::MIN] {
        assert_eq!(raw::wait(pid), -1);
    }
}

pub fn wait_for(mut case: Case) {
    assert_eq!(raw::wait(case.number()), -1);
}

/// An orphan keeps running, and does not become its grandparent's child.
pub fn orphan() {
    let orphan = spawn!("process::abandon").wait();
    assert_eq!(raw::wait(orphan), -1);
    fs::create(c"parent-gone", 0).unwrap();
    while !is_writable(c"copy") {}
}

pub fn abandon() -> i32 {
    Child::spawn(c"copy process::linger").unwrap().detach()
}

pub fn linger() {
    while !exists(c"parent-gone") {}
    println!("still running");
    process::exit(5);
}

pub fn halt() {
    println!("halting");
    system::halt();
}
