//! `mv FROM TO` or `mv FROM... DIRECTORY`: renames and moves files and directories.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

mod common;

use core::ffi::CStr;

use common::cause::{self, Cause};
use common::{complain, path};
use pintos_user::{Args, entry};

entry!(main);

fn main(args: Args) -> i32 {
    common::for_each_source("mv", args, rename)
}

fn rename(from: &CStr, to: &CStr) -> i32 {
    if let Err(cause) = cause::open(from) {
        return complain("mv", from, cause);
    }
    if matches!(path::last_name(from), b"" | b"." | b"..") {
        return complain("mv", from, Cause::Unmovable);
    }
    cause::rename(from, to).map_or_else(|cause| complain("mv", to, cause), |()| 0)
}
