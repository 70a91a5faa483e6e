//! Atomic replacement of a file: write a temporary file (the draft), and rename it over the old
//! one.

use core::ffi::CStr;

use pintos_lib::block::SECTOR_SIZE;
use pintos_user::{File, cformat, fs};

use super::cause::{self, Cause};
use super::path::{self, Path};

/// Replaces `path` with a file of about `length` bytes, which `fill` writes. If the disk cannot
/// hold both files, the old one is removed first.
pub fn replace(
    path: &CStr,
    length: u32,
    fill: impl FnOnce(&mut File) -> Result<(), Cause>,
) -> Result<(), Cause> {
    let old_length = match cause::open_file(path) {
        Ok(old) => old.length().map_err(|_| Cause::Trouble)?,
        Err(Cause::NotFound) => return or_remove(path, write(cause::create(path)?, fill)),
        Err(cause) => return Err(cause),
    };
    if let Some(draft) = make_draft(path, length)? {
        let written = cause::open_file(&draft).and_then(|file| write(file, fill));
        return or_remove(&draft, written.and_then(|()| cause::rename(&draft, path)));
    }
    if sectors_for(length) > cause::free_sectors().saturating_add(sectors_for(old_length)) {
        return Err(Cause::DiskFull);
    }
    cause::remove(path)?;
    or_remove(path, write(cause::create(path)?, fill))
}

/// Creates a file of `length` zeros beside `path`, under an unused name. Returns `None` if the file
/// does not fit.
fn make_draft(path: &CStr, length: u32) -> Result<Option<Path>, Cause> {
    let (directory, mut number) = (path::parent(path)?, 0);
    loop {
        let draft = path::join(&directory, cformat!(".draft{number}").to_bytes())?;
        match fs::create(&draft, length) {
            Ok(()) => return Ok(Some(draft)),
            Err(_) if File::open(&draft).is_ok() => number += 1,
            Err(_) if cause::lacks_room_for(sectors_for(length)) => return Ok(None),
            Err(_) => return Err(Cause::Trouble),
        }
    }
}

fn write(mut file: File, fill: impl FnOnce(&mut File) -> Result<(), Cause>) -> Result<(), Cause> {
    fill(&mut file)?;
    // There may have been less to write than was expected.
    file.truncate(file.position()).map_err(|_| Cause::Trouble)
}

/// Removes `path` if `outcome` is an error, since a partial file would be mistaken for a whole one.
fn or_remove(path: &CStr, outcome: Result<(), Cause>) -> Result<(), Cause> {
    outcome.inspect_err(|_| {
        let _ = fs::remove(path);
    })
}

/// Returns how many sectors a file takes besides its inode: its data blocks and indirect blocks.
fn sectors_for(length: u32) -> u32 {
    const POINTERS_IN_INODE: u32 = 123;
    const POINTERS_PER_SECTOR: u32 = SECTOR_SIZE as u32 / 4;
    let blocks = length.div_ceil(SECTOR_SIZE as u32);
    let leaves = blocks
        .saturating_sub(POINTERS_IN_INODE)
        .div_ceil(POINTERS_PER_SECTOR);
    blocks + leaves + u32::from(leaves > 1)
}
