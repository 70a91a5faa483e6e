//! The bytes of a file: reading, writing, extending and shortening. Any function here may sleep.
//!
//! The cache may write back between any two steps of a call, and the power may fail just then. So
//! the steps are ordered such that each leaves a consistent file.
//!
//! # Example
//!
//! A file of 600 bytes gets 500 more at offset 700.
//!
//! ```text
//! 0          512  600  700     1024   1200    1536
//! +-----------+----+----+-------+------+-------+
//! |    old bytes   | gap|   new bytes  |       |
//! +-----------+----+----+-------+------+-------+
//!    block 0        block 1         block 2
//! ```
//!
//! 1. Block 2 gets a sector. Its pointer is marked as unwritten, and lies past the length.
//! 2. Block 1 is zeroed from byte 600 on, since the gap must not show what the sector held there.
//! 3. The new bytes go into blocks 1 and 2, and then the pointer of block 2 is marked as written.
//! 4. The length becomes 1,200. A power cut before this step leaves the old file of 600 bytes.
//!
//! `cache/write_back.rs` makes sure that the disk gets the data before the pointer and the length.

use core::ops::Range;

use pintos_lib::block::{SECTOR_SIZE, SectorBytes};

use crate::cache::ReadAheadWindow;
use crate::disk_inode::{LENGTH_MAX, sectors_for_blocks};
use crate::error::Error;
use crate::inode::{Inode, Mapping, sectors_for_file};
use crate::sector::{BLOCK_BYTES, ZEROS};
use crate::volume::Reservation;

/// Supplies the bytes of a write. Each call must fill the whole slice with the next ones.
pub type Source<'a> = &'a mut dyn FnMut(&mut [u8]);

/// Returns the blocks that hold the given bytes of a file.
fn blocks_of(bytes: Range<u32>) -> Range<u32> {
    bytes.start / BLOCK_BYTES..bytes.end.div_ceil(BLOCK_BYTES)
}

/// Removes from the front of `bytes` those that lie in one block, and returns their offsets within
/// that block. From `700..1200` it returns `188..512`, and leaves `1024..1200`.
fn take_piece(bytes: &mut Range<u32>) -> Range<usize> {
    let start = bytes.start as usize % SECTOR_SIZE;
    let piece = start..SECTOR_SIZE.min(start + bytes.len());
    bytes.start += piece.len() as u32;
    piece
}

impl Inode<'_> {
    /// Passes the given bytes of the file to `sink`, in order and at most a sector at a time. They
    /// must lie within the length.
    pub fn read(&self, mut bytes: Range<u32>, mut sink: impl FnMut(&[u8])) -> Result<(), Error> {
        let mut blocks = blocks_of(bytes.clone());
        let mut visit = |sector: &SectorBytes| sink(&sector[take_piece(&mut bytes)]);
        while !blocks.is_empty() {
            let Mapping { extent, written } = self.map_blocks(blocks.clone())?;
            if written {
                let first = self.block_tag(extent.first);
                self.cache().read_run(first, extent.count, &mut visit)?;
            } else {
                (0..extent.count).for_each(|_| visit(&ZEROS));
            }
            blocks.start += extent.count;
        }
        Ok(())
    }

    /// Tells `window` that `bytes` have been read, and queues the blocks that it wants read ahead.
    /// Errors are ignored, since nobody has asked for those blocks yet.
    pub fn read_ahead(&self, window: &ReadAheadWindow, bytes: Range<u32>) {
        let mut blocks = window.advance(self.cache(), self.sector, bytes, self.blocks());
        while !blocks.is_empty()
            && let Ok(Mapping { extent, written }) = self.map_blocks(blocks.clone())
        {
            if written {
                self.cache().read_ahead(extent, self.sector);
            }
            blocks.start += extent.count;
        }
    }

    /// Writes up to `length` bytes from `source` at `offset`, extending the file if need be.
    /// Returns how many it wrote, which is fewer if the disk or the file is full.
    ///
    /// After a disk error the file keeps its old length. The count is then of the bytes that were
    /// overwritten within that length, and if there are none, the error is returned.
    pub fn write(
        &mut self,
        offset: u32,
        length: usize,
        source: Source<'_>,
    ) -> Result<usize, Error> {
        let bytes = self.allocate_for_write(offset, length)?;
        let mut left = bytes.clone();
        let Err(error) = self.write_allocated(&mut left, source) else {
            return Ok(bytes.len());
        };
        // The length has not moved, so any sectors that were allocated past it have leaked.
        if blocks_of(bytes).end > self.blocks() {
            self.volume.add_possible_leak();
        }
        match (offset..left.start.min(self.length)).len() {
            0 => Err(error),
            overwritten => Ok(overwritten),
        }
    }

    /// Extends the file with zeros to `length`, which is more than the present length. If the disk
    /// or the format has no room for all of that, it fails and changes nothing.
    pub fn extend(&mut self, length: u32) -> Result<(), Error> {
        let needed = sectors_for_file(length)? - sectors_for_file(self.length)?;
        let mut space = self.volume.reserve_exactly(needed)?;
        let extended = self.extend_reserved(length, &mut space);
        self.volume.note_leak_on_error(extended)
    }

    /// Extends the file with zeros to `length`, using sectors that the caller has reserved. Does
    /// nothing if the file is that long already.
    pub fn extend_reserved(
        &mut self,
        length: u32,
        space: &mut Reservation<'_>,
    ) -> Result<(), Error> {
        if length > self.length {
            self.zero_gap_before(length)?;
            self.allocate_blocks(length.div_ceil(BLOCK_BYTES), space)?;
            self.set_length(length)?;
        }
        Ok(())
    }

    /// Truncates the file to `length`, and syncs. Without the sync, a later write could change
    /// pointers and bytes past the new length while the disk still has the old length, and a power
    /// cut would expose them.
    pub fn shorten(&mut self, length: u32) -> Result<(), Error> {
        let volume = self.volume;
        volume.mark_unclean()?;
        let truncated = volume.note_leak_on_error(self.truncate(length));
        volume.sync().and(truncated)
    }

    /// Allocates the blocks that a write of `length` bytes at `offset` needs, as far as the disk
    /// and `LENGTH_MAX` allow. Returns the bytes that can now be written, which may be none.
    fn allocate_for_write(&self, offset: u32, length: usize) -> Result<Range<u32>, Error> {
        let end = offset + length.min(LENGTH_MAX.saturating_sub(offset) as usize) as u32;
        let wanted = blocks_of(offset..end);
        if offset == end || wanted.end <= self.blocks() {
            return Ok(offset..end);
        }
        let owned = sectors_for_blocks(self.blocks());
        let cost = |blocks| sectors_for_blocks(blocks).saturating_sub(owned);
        // The least that is of any use is to reach the block with the write's first byte.
        let reserved = (self.volume).reserve(cost(wanted.start + 1), cost(wanted.end));
        let mut space = match reserved {
            Err(Error::DiskFull) => return Ok(offset..offset),
            space => space?,
        };
        // On a nearly full disk, find how many blocks fit together with their indirect blocks.
        let mut blocks = wanted.end.min(self.blocks() + space.count());
        while cost(blocks) > space.count() {
            blocks -= 1;
        }
        let allocated = self.allocate_blocks(blocks, &mut space);
        self.volume.note_leak_on_error(allocated)?;
        Ok(offset..end.min(blocks * BLOCK_BYTES))
    }

    /// Writes the bytes `left`, whose blocks have sectors, and then raises the length to cover
    /// them. It moves `left.start` past the bytes that are done, also if it fails.
    fn write_allocated(&mut self, left: &mut Range<u32>, source: Source<'_>) -> Result<(), Error> {
        if left.start == left.end {
            return Ok(());
        }
        self.zero_gap_before(left.start)?;
        while left.start < left.end {
            self.write_extent(left, source)?;
        }
        if left.end > self.length {
            self.set_length(left.end)?;
        }
        Ok(())
    }

    /// Writes as many of the bytes `left` as one [`Mapping`] covers, and moves `left.start` on.
    fn write_extent(&self, left: &mut Range<u32>, source: Source<'_>) -> Result<(), Error> {
        let blocks = blocks_of(left.clone());
        let mapping = self.map_blocks(blocks.clone())?;
        let mut rest = left.clone();
        for sector in mapping.extent.sectors() {
            let (tag, piece) = (self.block_tag(sector), take_piece(&mut rest));
            // The sector is read from the disk only if it has old bytes that must stay.
            let mut buffer = if piece.len() == SECTOR_SIZE {
                self.cache().overwrite(tag)?
            } else if mapping.written {
                self.cache().modify(tag)?
            } else {
                self.cache().zeroed(tag)?
            };
            source(&mut buffer[piece]);
            if mapping.written {
                left.start = rest.start;
            }
        }
        // Unwritten blocks still read as zeros, so their bytes are done only once the flag is off.
        if !mapping.written {
            self.clear_unwritten(blocks.start, mapping.extent)?;
            left.start = rest.start;
        }
        Ok(())
    }

    /// Zeroes the last block from the end of the file on, if `offset` lies past that end. The block
    /// may hold bytes that were truncated, or those of a write whose length never reached the disk.
    fn zero_gap_before(&self, offset: u32) -> Result<(), Error> {
        let used = self.length as usize % SECTOR_SIZE;
        if offset > self.length
            && used > 0
            && let Some(sector) = self.written_sector(self.blocks() - 1)?
        {
            self.cache().modify(self.block_tag(sector))?[used..].fill(0);
        }
        Ok(())
    }
}
