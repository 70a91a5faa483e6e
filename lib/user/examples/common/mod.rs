//! What the shell and its commands share.

// Every program compiles this module, and none uses all of it.
#![allow(dead_code)]

pub mod cause;
pub mod path;

use core::ffi::CStr;

use pintos_user::{Args, Lossy, println};

use cause::Cause;

/// The status of a command that failed.
pub const FAILURE: i32 = 1;
/// The status of a command that was given the wrong words.
pub const MISUSE: i32 = 2;

pub fn usage(synopsis: &str) -> i32 {
    println!("usage: {synopsis}");
    MISUSE
}

/// A name that starts with a dash can be given as `./-name`.
pub fn is_option(word: &CStr) -> bool {
    word.to_bytes().starts_with(b"-")
}

pub fn complain(command: &str, path: &CStr, cause: Cause) -> i32 {
    println!("{command}: {}: {cause}", Lossy(path.to_bytes()));
    FAILURE
}

/// The whole of a command that does `action` to each path, and goes on after a failure.
pub fn for_each_path(command: &str, paths: Args, action: fn(&CStr) -> Result<(), Cause>) -> i32 {
    if paths.len() == 0 || paths.clone().any(is_option) {
        println!("usage: {command} PATH...");
        return MISUSE;
    }
    paths.fold(0, |status, path| match action(path) {
        Ok(()) => status,
        Err(cause) => complain(command, path, cause),
    })
}
