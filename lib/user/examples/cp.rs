//! `cp FROM TO` or `cp FROM... DIRECTORY`: copies files.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

mod common;

use core::ffi::CStr;

use common::cause::{self, Cause};
use common::complain;
use common::replace::replace;
use pintos_user::{Args, File, entry};

entry!(main);

fn main(args: Args) -> i32 {
    common::for_each_source("cp", args, copy)
}

fn copy(from: &CStr, to: &CStr) -> i32 {
    match cause::open_file(from).map(|mut source| write_copy(&mut source, to)) {
        Ok(Ok(())) => 0,
        Ok(Err(cause)) => complain("cp", to, cause),
        Err(cause) => complain("cp", from, cause),
    }
}

fn write_copy(source: &mut File, to: &CStr) -> Result<(), Cause> {
    if cause::open_file(to).is_ok_and(|old| old.inumber() == source.inumber()) {
        return Err(Cause::SameFile);
    }
    let length = source.length().map_err(|_| Cause::Trouble)?;
    replace(to, length, |copy| {
        cause::read_all(source, |bytes| cause::write(copy, bytes))
    })
}
