//! Deferred free: a freed sector is not reused until no pointer on the disk leads to it.
//!
//! Say `a` is removed, which frees its sector 40, and `b` gets that sector at once. The cache may
//! write `b`'s data before the directory block that no longer lists `a`. A power cut then brings
//! `a` back with `b`'s bytes in it. So sector 40 waits in this list until a sync that began after
//! the removal has ended. Nothing here sleeps.

use alloc::vec::Vec;

use crate::error::Error;
use crate::platform::try_vec;
use crate::sector::Extent;

/// The list has a fixed size, so that freeing needs no memory. A full list forces a sync. At 2 kB
/// it is small enough to search on every `add`, and large enough for that to be rare.
const EXTENTS_MAX: usize = 256;

/// The sectors that have been freed, but are not yet back in the free map.
pub struct DeferredFrees {
    extents: Vec<Extent>,
    /// How many of the first extents were already in the list when the latest sync began.
    freed_before_sync: usize,
}

/// The list has no room for another extent until a sync has ended.
pub struct ListFull;

impl DeferredFrees {
    pub fn new() -> Result<Self, Error> {
        Ok(Self {
            extents: try_vec(EXTENTS_MAX)?,
            freed_before_sync: 0,
        })
    }

    /// Returns how many sectors are waiting.
    pub fn sectors(&self) -> u32 {
        self.extents.iter().map(|extent| extent.count).sum()
    }

    /// Adds `extent`, and merges it with its neighbours on the disk to keep the list short. It is
    /// never merged with an extent that a sync in progress is going to release.
    pub fn add(&mut self, mut extent: Extent) -> Result<(), ListFull> {
        for index in (self.freed_before_sync..self.extents.len()).rev() {
            if let Some(joined) = extent.join(self.extents[index]) {
                extent = joined;
                self.extents.swap_remove(index);
            }
        }
        if self.extents.len() == EXTENTS_MAX {
            return Err(ListFull);
        }
        self.extents.push(extent);
        Ok(())
    }

    pub fn begin_sync(&mut self) {
        self.freed_before_sync = self.extents.len();
    }

    /// Removes and returns the extents that were in the list at `begin_sync`.
    pub fn end_sync(&mut self) -> impl Iterator<Item = Extent> {
        let count = core::mem::take(&mut self.freed_before_sync);
        self.extents.drain(..count)
    }
}
