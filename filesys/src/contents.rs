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

use pintos_lib::block::{SECTOR_SIZE, Sector, SectorBytes};

use crate::Error;
use crate::index::{Index, Run};
use crate::layout::{BLOCK_BYTES, Extent, LENGTH_MAX, ZEROS, cost_of_file, sectors_for};
use crate::volume::{Reservation, Volume};

/// The blocks that hold the given bytes.
fn blocks_of(bytes: Range<u32>) -> Range<u32> {
    bytes.start / BLOCK_BYTES..bytes.end.div_ceil(BLOCK_BYTES)
}

/// Fills each piece that it is given with the next of `bytes`.
pub fn source_of(mut bytes: &[u8]) -> impl FnMut(&mut [u8]) {
    move |piece| {
        let now;
        (now, bytes) = bytes.split_at(piece.len());
        piece.copy_from_slice(now);
    }
}

impl Index<'_> {
    /// Lends `sink` the given bytes, at most a sector at a time. They must lie within the length.
    #[inline]
    pub fn read(&self, bytes: Range<u32>, mut sink: impl FnMut(&[u8])) -> Result<(), Error> {
        let mut blocks = blocks_of(bytes.clone());
        let (mut skip, mut left) = (bytes.start as usize % SECTOR_SIZE, bytes.len());
        let mut visit = |sector: &SectorBytes| {
            let piece = &sector[skip..SECTOR_SIZE.min(skip + left)];
            (skip, left) = (0, left - piece.len());
            sink(piece);
        };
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

    /// Has `source` fill in as many of `length` bytes as fit the file and the disk, and returns
    /// how many. A disk error gives a short count too, unless it comes before the first byte.
    pub fn write_with(
        &mut self,
        volume: &Volume,
        offset: u32,
        length: usize,
        source: &mut dyn FnMut(&mut [u8]),
    ) -> Result<usize, Error> {
        let count = length.min(LENGTH_MAX.saturating_sub(offset) as usize);
        if count == 0 {
            return Ok(0);
        }
        let mut end = offset + count as u32;
        if end > self.length {
            end = match self.make_room(volume, offset + 1, end) {
                Err(Error::DiskFull) => return Ok(0),
                result => result?,
            };
        }
        let mut position = offset;
        let mut result = self
            .zero_gap_before(offset)
            .and_then(|()| self.overwrite(&mut position, end, source));
        if position > self.length.max(offset) {
            result = self.set_length(position).and(result);
        }
        self.note_stranded_blocks(volume, end);
        match position.min(self.length).saturating_sub(offset) {
            0 => result.map(|()| 0),
            written => Ok(written as usize),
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

    /// Allocates blocks for a length of `wanted`, or for as much of it as the disk has room
    /// for, and returns that length. Allocates nothing if it would be less than `least`.
    fn make_room(&self, volume: &Volume, least: u32, wanted: u32) -> Result<u32, Error> {
        let cost = |blocks| sectors_for(blocks) - sectors_for(self.blocks());
        let mut blocks = wanted.div_ceil(BLOCK_BYTES);
        if blocks == self.blocks() {
            return Ok(wanted);
        }
        let fewest = least.div_ceil(BLOCK_BYTES).max(self.blocks());
        let mut space = volume.reserve(cost(fewest), cost(blocks))?;
        blocks = blocks.min(self.blocks() + space.count());
        while cost(blocks) > space.count() {
            blocks -= 1;
        }
        let length = wanted.min(blocks * BLOCK_BYTES);
        self.allocate(blocks, &mut space)
            .inspect_err(|_| volume.add_loose_end())?;
        Ok(length)
    }

    /// If a disk error kept the file from growing to `allocated`, the blocks past its length
    /// are lost until the next mount repairs the free map.
    fn note_stranded_blocks(&self, volume: &Volume, allocated: u32) {
        if allocated.div_ceil(BLOCK_BYTES) > self.blocks() {
            volume.add_loose_end();
        }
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

    /// Fills blocks that have sectors up to `end`, moving `position` past those that are done.
    fn overwrite(
        &self,
        position: &mut u32,
        end: u32,
        source: &mut dyn FnMut(&mut [u8]),
    ) -> Result<(), Error> {
        while *position < end {
            let blocks = blocks_of(*position..end);
            let run = self.run(blocks.clone())?;
            // Bytes in an unwritten run are not done until its pointers say so.
            let mut reached = *position;
            for sector in run.extent.sectors() {
                let start = reached as usize % SECTOR_SIZE;
                let piece = start..SECTOR_SIZE.min(start + (end - reached) as usize);
                self.write_piece(run, sector, piece.clone(), source)?;
                reached += piece.len() as u32;
                if run.written {
                    *position = reached;
                }
            }
            if !run.written {
                self.mark_written(blocks.start, run.extent)?;
                *position = reached;
            }
        }
        Ok(())
    }

    /// Reads the sector from the disk only if it has old bytes that must stay.
    #[inline]
    fn write_piece(
        &self,
        run: Run,
        sector: Sector,
        piece: Range<usize>,
        source: &mut dyn FnMut(&mut [u8]),
    ) -> Result<(), Error> {
        let tag = self.block_tag(sector);
        let mut buffer = if piece.len() == SECTOR_SIZE {
            self.cache.replace(tag)?
        } else if run.written {
            self.cache.modify(tag)?
        } else {
            self.cache.zeroed(tag)?
        };
        source(&mut buffer[piece]);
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
