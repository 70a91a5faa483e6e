//! Removals that may not have reached the disk, and what has to wait for them.
//!
//! Until a removal is durable, a power cut can bring the file back. So its sectors must not go
//! to another file, and its name must not appear in another block of the same directory.
//!
//! Each record carries the number of syncs that had begun when it was made. A sync that began
//! later, and succeeded, settles it. The records take a fixed amount of memory.

use alloc::vec::Vec;

use crate::Error;
use crate::layout::Extent;
use crate::platform::try_vec;

const EXTENTS_MAX: usize = 64;
const NAME_BUCKETS: usize = 128;

#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub struct Epoch(u64);

pub struct Removals {
    now: Epoch,
    extents: Vec<(Extent, Epoch)>,
    /// By hash of directory and name. A collision costs at worst a needless sync.
    names: Vec<(RemovedFrom, Epoch)>,
}

#[derive(Clone, Copy, PartialEq)]
enum RemovedFrom {
    Nowhere,
    Block(u16),
    SeveralBlocks,
}

/// There is no room for another record until a sync settles some.
pub struct Full;

impl Removals {
    pub fn new() -> Result<Self, Error> {
        let mut names = try_vec(NAME_BUCKETS)?;
        names.resize(NAME_BUCKETS, (RemovedFrom::Nowhere, Epoch::default()));
        Ok(Self {
            now: Epoch::default(),
            extents: try_vec(EXTENTS_MAX)?,
            names,
        })
    }

    pub fn waiting_sectors(&self) -> u32 {
        self.extents.iter().map(|(extent, _)| extent.count).sum()
    }

    pub fn add_extent(&mut self, mut extent: Extent) -> Result<(), Full> {
        // A file's sectors come in pieces that mostly touch, such as its blocks and its inode.
        while let Some(&(last, epoch)) = self.extents.last()
            && epoch == self.now
            && (last.end() == extent.first.0 || extent.end() == last.first.0)
        {
            extent = Extent {
                first: extent.first.min(last.first),
                count: extent.count + last.count,
            };
            self.extents.pop();
        }
        if self.extents.len() == EXTENTS_MAX {
            return Err(Full);
        }
        self.extents.push((extent, self.now));
        Ok(())
    }

    /// Records that the name with this hash has just been cleared from `block` of its directory.
    pub fn add_name(&mut self, hash: u32, block: u32) {
        let place = match self.name_may_return(hash, block) {
            true => RemovedFrom::SeveralBlocks,
            false => RemovedFrom::Block(block as u16),
        };
        self.names[hash as usize % NAME_BUCKETS] = (place, self.now);
    }

    /// Whether a power cut could bring the name back in some block other than `block`.
    pub fn name_may_return(&self, hash: u32, block: u32) -> bool {
        let (place, _) = self.names[hash as usize % NAME_BUCKETS];
        place != RemovedFrom::Nowhere && place != RemovedFrom::Block(block as u16)
    }

    /// Call this before a sync, and hand the result to `settle` after it.
    pub fn begin_sync(&mut self) -> Epoch {
        self.now.0 += 1;
        self.now
    }

    /// Forgets the records from before `sync` began, and hands their sectors to `release`.
    pub fn settle(&mut self, sync: Epoch, mut release: impl FnMut(Extent)) {
        let settled = self.extents.partition_point(|&(_, epoch)| epoch < sync);
        self.extents
            .drain(..settled)
            .for_each(|(extent, _)| release(extent));
        for (place, _) in self.names.iter_mut().filter(|(_, epoch)| *epoch < sync) {
            *place = RemovedFrom::Nowhere;
        }
    }
}
