//! Saving the changes to mapped files, while their processes may still be running.
//!
//! A page is copied rather than evicted, since a busy process may never let go of it.

use core::mem;

use filesys::Error;
use pintos_lib::block::SECTOR_SIZE;

use crate::frame::{FilePiece, Home, Resident, SETTLED, TABLE};

/// Writes every changed page of every mapped file. Goes on after a failure, and returns the first.
///
/// The frame table stays locked for good, so each process stops at its next fault or its exit.
pub fn write_back_mappings() -> Result<(), Error> {
    let mut table = TABLE.lock();
    table.is_shutting_down = true;
    // A page whose write fails is resident again after this.
    while table.writes_in_progress > 0 {
        table = SETTLED.wait(table);
    }
    let mut result = Ok(());
    for resident in table.residents.iter().flatten() {
        if let (Home::File(piece), true) = (&resident.home, resident.is_modified()) {
            result = result.and(write_in_place(resident, piece));
        }
    }
    mem::forget(table);
    result
}

/// A sector at a time, which is all that the stack can spare.
fn write_in_place(resident: &Resident, whole: &FilePiece) -> Result<(), Error> {
    let mut bytes = [0; SECTOR_SIZE];
    for offset in (0..whole.length).step_by(SECTOR_SIZE) {
        let directory = &resident.owner.directory;
        directory.copy_out(resident.page, offset, &mut bytes);
        let part = FilePiece {
            file: whole.file.clone(),
            offset: whole.offset + offset as u32,
            length: SECTOR_SIZE.min(whole.length - offset),
        };
        part.write(&bytes)?;
    }
    Ok(())
}
