//! Code that the shell and its commands share.

// Every program compiles this module, and none uses all of it.
#![allow(dead_code)]

pub mod cause;
pub mod path;
pub mod replace;

use core::ffi::CStr;

use pintos_user::{Args, Dir, Lossy, println};

use cause::Cause;

/// The status of a command that failed.
pub const FAILURE: i32 = 1;
/// The status of a command that was given invalid arguments.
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

/// Runs a command that applies `action` to each path, and goes on after a failure. Returns the exit
/// status.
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

/// Runs a command that takes `FROM TO` or `FROM... DIRECTORY`, and returns the exit status.
/// `action` handles one source, and returns its status.
pub fn for_each_source(command: &str, args: Args, action: fn(&CStr, &CStr) -> i32) -> i32 {
    let source_count = args.len().saturating_sub(1);
    let is_well_formed = source_count > 0 && !args.clone().any(is_option);
    let Some(target) = args.clone().last().filter(|_| is_well_formed) else {
        println!("usage: {command} FROM TO, or {command} FROM... DIRECTORY");
        return MISUSE;
    };
    let is_into_directory = Dir::open(target).is_ok();
    if source_count > 1 && !is_into_directory {
        let cause = cause::open(target).err().unwrap_or(Cause::NotADirectory);
        return complain(command, target, cause);
    }
    let statuses = args.take(source_count).map(|from| {
        if !is_into_directory {
            return action(from, target);
        }
        match path::join(target, path::last_name(from)) {
            Ok(to) => action(from, &to),
            Err(cause) => complain(command, target, cause),
        }
    });
    statuses.max().unwrap_or(0)
}
