//! `cp FROM TO` or `cp FROM... DIRECTORY`: copies files.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

mod common;

use core::ffi::CStr;

use common::cause::{self, Cause};
use common::{complain, path};
use pintos_lib::block::SECTOR_SIZE;
use pintos_user::{Args, Dir, File, entry, fs};

entry!(main);

const POINTERS_PER_SECTOR: u32 = SECTOR_SIZE as u32 / 4;

fn main(args: Args) -> i32 {
    let source_count = args.len().saturating_sub(1);
    let is_well_formed = source_count > 0 && !args.clone().any(common::is_option);
    let Some(target) = args.clone().last().filter(|_| is_well_formed) else {
        return common::usage("cp FROM TO, or cp FROM... DIRECTORY");
    };
    let is_into_directory = Dir::open(target).is_ok();
    if source_count > 1 && !is_into_directory {
        let cause = cause::open(target).err().unwrap_or(Cause::NotADirectory);
        return complain("cp", target, cause);
    }
    let statuses = args.take(source_count).map(|from| {
        if !is_into_directory {
            return copy(from, target);
        }
        match path::join(target, path::last_name(from)) {
            Ok(to) => copy(from, &to),
            Err(cause) => complain("cp", target, cause),
        }
    });
    statuses.max().unwrap_or(0)
}

fn copy(from: &CStr, to: &CStr) -> i32 {
    match cause::open_file(from).map(|mut source| write_copy(&mut source, to)) {
        Ok(Ok(())) => 0,
        Ok(Err(cause)) => complain("cp", to, cause),
        Err(cause) => complain("cp", from, cause),
    }
}

fn write_copy(source: &mut File, to: &CStr) -> Result<(), Cause> {
    if let Ok(old) = cause::open_file(to) {
        if old.inumber() == source.inumber() {
            return Err(Cause::SameFile);
        }
        // Files cannot be renamed, so the old one goes first. Keep it if the new one cannot fit.
        if sectors_of(source)? > cause::free_sectors().saturating_add(sectors_of(&old)?) {
            return Err(Cause::DiskFull);
        }
    }
    let mut copy = cause::replace(to)?;
    cause::read_all(source, |bytes| cause::write(&mut copy, bytes)).inspect_err(|_| {
        // Half a copy would pass for a whole one. The first error is the one to report.
        let _ = fs::remove(to);
    })
}

/// About how much of the disk a file takes: its data and the pointers to it.
fn sectors_of(file: &File) -> Result<u32, Cause> {
    let data = (file.length().map_err(|_| Cause::Trouble)?).div_ceil(SECTOR_SIZE as u32);
    Ok(data + data.div_ceil(POINTERS_PER_SECTOR))
}
