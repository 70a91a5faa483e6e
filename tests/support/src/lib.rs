//! Helpers for the tests that are user programs.
//!
//! One program holds many cases, and its first argument picks one, as in `calls process::statuses`.
//! A case asserts what it observes: it exits with 0 if all is well, and panics otherwise. The
//! manifests in `cases/` say how to boot each case, and which lines it must print.

#![no_std]

extern crate alloc;

mod case;
pub mod elf;
pub mod memory;
pub mod pattern;
pub mod together;

use core::ffi::CStr;

pub use case::{Body, Case, FatalAction, KILLED};
pub use pintos_user::system::Counter;
use pintos_user::{File, system};

pub fn counter(which: Counter) -> u32 {
    system::counter(which).unwrap()
}

/// Returns how much a counter rises during `work`.
pub fn rise(which: Counter, work: impl FnOnce()) -> u32 {
    let before = counter(which);
    work();
    counter(which) - before
}

pub fn exists(path: &CStr) -> bool {
    File::open(path).is_ok()
}

#[track_caller]
pub fn open(path: &CStr) -> File {
    match File::open(path) {
        Ok(file) => file,
        Err(_) => panic!("cannot open {path:?}"),
    }
}

/// Returns whether a file that is not empty accepts writes, by writing its first byte over itself.
pub fn is_writable(path: &CStr) -> bool {
    let mut file = open(path);
    let mut first = [0];
    file.read_exact(&mut first).unwrap();
    file.seek(0);
    file.write(&first).unwrap() == 1
}

/// Takes every free sector for a new file, without the cost of writing them.
pub fn fill_disk(path: &CStr) {
    let mut file = File::create(path).unwrap();
    let mut length = 0;
    for step in [64 << 10, 512] {
        loop {
            file.seek(length + step - 1);
            if file.write(b"x").unwrap() == 0 {
                break;
            }
            length += step;
        }
    }
}
