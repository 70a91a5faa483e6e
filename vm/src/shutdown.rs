//! Saving the changes to mapped files, while their processes may still be running.
//!
//! A page is copied rather than evicted, since a busy process may never let go of it.

use core::mem;

use filesys::Error;

use crate::frame::{Home, SETTLED, TABLE};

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
        if let Home::File(mapping) = &resident.home
            && resident.is_modified()
        {
            result = result.and(mapping.write(resident.page, &resident.frame));
        }
    }
    mem::forget(table);
    result
}
