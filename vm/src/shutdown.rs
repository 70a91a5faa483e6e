//! Writing the dirty pages of mapped files at shutdown, while their processes may still be running.

use core::mem;

use filesys::Error;

use crate::frame::{FRAME_TABLE, PAGE_IO_DONE};

/// Writes every dirty page of every mapped file. Goes on after an error, and returns the first.
///
/// The frame table stays locked for good, so each process stops at its next page fault or its exit.
pub fn write_back_mappings() -> Result<(), Error> {
    let mut frames = FRAME_TABLE.lock();
    frames.is_shutting_down = true;
    // A page that is paging out is not in the table. If its write fails, it returns there.
    while frames.writes_in_progress > 0 {
        frames = PAGE_IO_DONE.wait(frames);
    }
    let mut result = Ok(());
    // The pages are written while they are still mapped. Evicting them could wait for ever on pins.
    for entry in frames.entries.iter().flatten() {
        if let Some(file) = &entry.mapped_file
            && entry.is_dirty()
        {
            result = result.and(file.write_page(entry.page, &entry.frame));
        }
    }
    mem::forget(frames);
    result
}
