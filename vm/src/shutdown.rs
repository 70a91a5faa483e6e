//! Saving the changes to mapped files, while their processes may still be running.
//!
//! A page is copied rather than evicted, since a busy process may never let go of it.

use filesys::Error;
use pintos_lib::block::SECTOR_SIZE;
use threads::vaddr::PAGE_SIZE;

use crate::frame::{FilePiece, Home, SETTLED, TABLE};

/// Writes every changed page of every mapped file. Goes on after a failure, and returns the first.
pub fn write_back_mappings() -> Result<(), Error> {
    let mut result = Ok(());
    // A sector at a time, which is all that the stack can spare.
    let mut bytes = [0; SECTOR_SIZE];
    let frames = TABLE.lock().residents.len();
    for number in 0..frames {
        for offset in (0..PAGE_SIZE).step_by(SECTOR_SIZE) {
            let Some(piece) = copy_if_changed(number, offset, &mut bytes) else {
                break;
            };
            result = result.and(piece.write(&bytes));
        }
    }

    // A page that left its frame before we came to it is being written by whoever took it.
    let mut table = TABLE.lock();
    table.is_shutting_down = true;
    while table.awaited_writes > 0 {
        table = SETTLED.wait(table);
    }
    result
}

/// Copies part of a frame that holds a changed, mapped page. Returns where the part belongs.
fn copy_if_changed(number: usize, offset: usize, bytes: &mut [u8]) -> Option<FilePiece> {
    let table = TABLE.lock();
    let resident = table.residents[number].as_ref()?;
    let Home::File(whole) = &resident.home else {
        return None;
    };
    if !resident.is_modified() || offset >= whole.length {
        return None;
    }
    let directory = &resident.owner.directory;
    directory.copy_out(resident.page, offset, bytes);
    Some(FilePiece {
        file: whole.file.clone(),
        offset: whole.offset + offset as u32,
        length: bytes.len().min(whole.length - offset),
    })
}
