//! Freed sectors that may not be used again yet.
//!
//! Until a removal is durable, a power cut can bring the file back, and its sectors must still be
//! its own. So they wait here for a sync that begins after they were freed.

use alloc::vec::Vec;

use crate::Error;
use crate::layout::Extent;
use crate::platform::try_vec;

const EXTENTS_MAX: usize = 256;

pub struct Quarantine {
    extents: Vec<Extent>,
    /// So many of the first extents were here when the latest sync began.
    covered: usize,
}

/// There is no room for another extent until a sync lets some go.
pub struct Full;

impl Quarantine {
    pub fn new() -> Result<Self, Error> {
        Ok(Self {
            extents: try_vec(EXTENTS_MAX)?,
            covered: 0,
        })
    }

    pub fn sectors(&self) -> u32 {
        self.extents.iter().map(|extent| extent.count).sum()
    }

    /// Joins extents that touch, as those of files that were made one after another do.
    pub fn add(&mut self, mut extent: Extent) -> Result<(), Full> {
        for index in (self.covered..self.extents.len()).rev() {
            if let Some(joined) = extent.join(self.extents[index]) {
                extent = joined;
                self.extents.swap_remove(index);
            }
        }
        if self.extents.len() == EXTENTS_MAX {
            return Err(Full);
        }
        self.extents.push(extent);
        Ok(())
    }

    pub fn begin_sync(&mut self) {
        self.covered = self.extents.len();
    }

    /// Lets go of the extents that were here at `begin_sync`.
    pub fn end_sync(&mut self) -> impl Iterator<Item = Extent> {
        self.extents.drain(..core::mem::take(&mut self.covered))
    }
}
