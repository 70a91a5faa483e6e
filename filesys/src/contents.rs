//! The bytes of a file: reading, writing, growing and shortening.
//!
//! The cache may write back between any two steps of a call, so each step leaves a sound file. Say
//! a file of 600 bytes gets 500 more at offset 700:
//!
//! 1. Block 2 gets a sector. Its pointer says *unwritten*, and lies past the length.
//! 2. Block 1 is cleared from byte 600 of the file on, where old bytes may linger.
//! 3. The bytes go into blocks 1 and 2, and then the pointer of 2 is marked as written.
//! 4. The length becomes 1,200. Only now does any of this show.
//!
//! `cache/write_back.rs` sees to it that the disk gets these changes in the same order.

use core::ops::Range;

use pintos_lib::block::{SECTOR_SIZE, SectorBytes};

use crate::Error;
use crate::cache::ReadAheadWindow;
use crate::index::{Index, Run};
use crate::layout::{BLOCK_BYTES, Extent, LENGTH_MAX, ZEROS, cost_of_file, sectors_for};
use crate::volume::{Reservation, Volume};

/// Fills each piece that it is given with the next bytes of a write.
pub type Source<'a> = &'a mut dyn FnMut(&mut [u8]);

/// The blocks that hold the given bytes.
fn blocks_of(bytes: Range<u32>) -> Range<u32> {
    bytes.start / BLOCK_BYTES..bytes.end.div_ceil(BLOCK_BYTES)
}

/// Takes from the front of `bytes` those that share a block, and returns their place in it.
fn take_piece(bytes: &mut Range<u32>) -> Range<usize> {
    let start = bytes.start as usize % SECTOR_SIZE;
    let piece = start..SECTOR_SIZE.min(start + bytes.len());
    bytes.start += piece.len() as u32;
    piece
}

/// A [`Source`] of these bytes.
pub fn source_of(mut bytes: &[u8]) -> impl FnMut(&mut [u8]) {
    move |piece| {
        let now;
        (now, bytes) = bytes.split_at(piece.len());
        piece.copy_from_slice(now);
    }
}

impl Index<'_> {
    /// Lends `sink` the given bytes, at most a sector at a time. They must lie within the length.
    pub fn read(&self, mut bytes: Range<u32>, mut sink: impl FnMut(&[u8])) -> Result<(), Error> {
        let mut blocks = blocks_of(bytes.clone());
        let mut visit = |sector: &SectorBytes| sink(&sector[take_piece(&mut bytes)]);
        while !blocks.is_empty() {
            let Run { extent, written } = self.run(blocks.clone())?;
            match written {
                true => {
                    self.cache
                        .read_run(self.block_tag(extent.first), extent.count, &mut visit)?
                }
                false => (0..extent.count).for_each(|_| visit(&ZEROS)),
            }
            blocks.start += extent.count;
        }
        Ok(())
    }

    /// Tells `window` that `bytes` have been read, and queues the blocks that it wants read ahead.
    /// Errors are ignored, since nobody has asked for those blocks yet.
    pub fn read_ahead(&self, window: &ReadAheadWindow, bytes: Range<u32>) {
        let mut blocks = window.advance(self.cache, self.inode, bytes, self.blocks());
        // Look the last block up first. If its indirect block is not cached, this thread then
        // reads it at once, instead of waiting behind the blocks that are queued below.
        if blocks.is_empty() || self.run(blocks.end - 1..blocks.end).is_err() {
            return;
        }
        while !blocks.is_empty()
            && let Ok(Run { extent, written }) = self.run(blocks.clone())
        {
            if written {
                self.cache.read_ahead(extent, self.inode);
            }
            blocks.start += extent.count;
        }
    }

    /// Has `source` fill in as many of `length` bytes as fit the file and the disk, and returns
    /// how many. After a disk error it counts only those within the old length, or else fails.
    pub fn write_with(
        &mut self,
        volume: &Volume,
        offset: u32,
        length: usize,
        source: Source<'_>,
    ) -> Result<usize, Error> {
        let room = self.make_room(volume, offset, length)?;
        let mut left = room.clone();
        let Err(error) = self.store(&mut left, source) else {
            return Ok(room.len());
        };
        // The length has not moved, so new sectors are lost until the next mount takes them back.
        if blocks_of(room).end > self.blocks() {
            volume.add_loose_end();
        }
        match (offset..left.start.min(self.length)).len() {
            0 => Err(error),
            overwritten => Ok(overwritten),
        }
    }

    /// Adds zeros up to `length`, which is more than the present one, or fails whole.
    pub fn lengthen(&mut self, volume: &Volume, length: u32) -> Result<(), Error> {
        let mut space =
            volume.reserve_exactly(cost_of_file(length)? - cost_of_file(self.length)?)?;
        self.extend_into(length, &mut space)
            .inspect_err(|_| volume.add_loose_end())
    }

    /// Adds zeros up to `length`, with sectors that the caller has reserved.
    pub fn extend_into(&mut self, length: u32, space: &mut Reservation<'_>) -> Result<(), Error> {
        if length > self.length {
            self.zero_gap_before(length)?;
            self.allocate(length.div_ceil(BLOCK_BYTES), space)?;
            self.set_length(length)?;
        }
        Ok(())
    }

    /// Cuts the file off at `length`, durably. Growing it again overwrites pointers and bytes
    /// past that length, and a power cut must not show those under the old one.
    pub fn shorten(&mut self, volume: &Volume, length: u32) -> Result<(), Error> {
        volume.mark_unclean()?;
        let cut = self
            .cut(volume, length)
            .inspect_err(|_| volume.add_loose_end());
        volume.sync().and(cut)
    }

    /// Gives sectors to as many of `length` bytes as fit the file and the disk, and returns those.
    fn make_room(&self, volume: &Volume, offset: u32, length: usize) -> Result<Range<u32>, Error> {
        let end = offset + length.min(LENGTH_MAX.saturating_sub(offset) as usize) as u32;
        let wanted = blocks_of(offset..end);
        if offset == end || wanted.end <= self.blocks() {
            return Ok(offset..end);
        }
        let cost = |blocks| sectors_for(blocks).saturating_sub(sectors_for(self.blocks()));
        let mut space = match volume.reserve(cost(wanted.start + 1), cost(wanted.end)) {
            Err(Error::DiskFull) => return Ok(offset..offset),
            space => space?,
        };
        let mut blocks = wanted.end.min(self.blocks() + space.count());
        while cost(blocks) > space.count() {
            blocks -= 1;
        }
        self.allocate(blocks, &mut space)
            .inspect_err(|_| volume.add_loose_end())?;
        Ok(offset..end.min(blocks * BLOCK_BYTES))
    }

    /// Writes bytes that have their sectors, and takes those that are done from `left`.
    fn store(&mut self, left: &mut Range<u32>, source: Source<'_>) -> Result<(), Error> {
        if left.start == left.end {
            return Ok(());
        }
        self.zero_gap_before(left.start)?;
        while left.start < left.end {
            self.store_run(left, source)?;
        }
        if left.end > self.length {
            self.set_length(left.end)?;
        }
        Ok(())
    }

    /// Writes as many of the bytes as lie in adjacent sectors.
    fn store_run(&self, left: &mut Range<u32>, source: Source<'_>) -> Result<(), Error> {
        let blocks = blocks_of(left.clone());
        let run = self.run(blocks.clone())?;
        let mut rest = left.clone();
        for sector in run.extent.sectors() {
            let (tag, piece) = (self.block_tag(sector), take_piece(&mut rest));
            // The sector is read from the disk only if it has old bytes that must stay.
            let mut buffer = match (piece.len(), run.written) {
                (SECTOR_SIZE, _) => self.cache.replace(tag)?,
                (_, true) => self.cache.modify(tag)?,
                (_, false) => self.cache.zeroed(tag)?,
            };
            source(&mut buffer[piece]);
            if run.written {
                left.start = rest.start;
            }
        }
        // Bytes in an unwritten run are not done until its pointers say so.
        if !run.written {
            self.mark_written(blocks.start, run.extent)?;
            left.start = rest.start;
        }
        Ok(())
    }

    /// Clears the last block past the length, if a gap before `offset` is about to expose it. It
    /// may hold bytes that were cut off, or those of a write whose length never reached the disk.
    fn zero_gap_before(&self, offset: u32) -> Result<(), Error> {
        let used = self.length as usize % SECTOR_SIZE;
        if offset > self.length && used > 0 {
            let last = self.run(self.blocks() - 1..self.blocks())?;
            if last.written {
                self.cache.modify(self.block_tag(last.extent.first))?[used..].fill(0);
            }
        }
        Ok(())
    }

    /// Frees all sectors of a file that has no entry any more, and drops them from the cache.
    pub fn delete(self, volume: &Volume) -> Result<(), Error> {
        self.for_each_extent(0, &mut |extent| volume.free(extent))?;
        // The inode is freed last: until then, no other file can have its number.
        self.cache.discard(self.inode);
        volume.free(Extent::single(self.inode))
    }
}
