//! Open files. They have no position: that belongs to the descriptor.
//!
//! Reads of one file run side by side. A write has the file to itself, so a reader sees all of
//! it or none of it, and never a length ahead of the data.

use core::ops::Range;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};

use crate::Error;
use crate::contents::source_of;
use crate::inode::Inode;
use crate::layout::BLOCK_BYTES;

/// An open file. Dropping it closes it, which may sleep.
#[derive(Clone)]
pub struct File(pub(crate) Inode);

impl File {
    /// Fills `buffer` from `offset` on, as far as the file goes, and returns the count.
    pub fn read_at(&self, offset: u32, buffer: &mut [u8]) -> Result<usize, Error> {
        let mut filled = 0;
        self.read_with(offset, buffer.len(), &mut |piece| {
            buffer[filled..filled + piece.len()].copy_from_slice(piece);
            filled += piece.len();
        })
    }

    /// Like `read_at`, but lends the cache's own bytes to `sink`, piece by piece and in order.
    /// `sink` runs with locks held, and must not call the file system.
    pub fn read_with(
        &self,
        offset: u32,
        length: usize,
        sink: &mut dyn FnMut(&[u8]),
    ) -> Result<usize, Error> {
        let _reading = self.0.lock.read();
        let index = self.0.index()?;
        let count = length.min(index.length.saturating_sub(offset) as usize);
        if count > 0 {
            let bytes = offset..offset + count as u32;
            index.read(bytes.clone(), sink)?;
            if let Some(blocks) = self.0.streak.follow(bytes, index.cache.run_limit()) {
                index.read_ahead(blocks);
            }
        }
        Ok(count)
    }

    /// Writes `bytes` at `offset`, leaving zeros in any gap, and returns how many it wrote:
    /// fewer if the disk or the file is full, and none while writes are denied.
    ///
    /// Within the file's length it needs neither disk space nor heap memory.
    pub fn write_at(&self, offset: u32, bytes: &[u8]) -> Result<usize, Error> {
        self.write_with(offset, bytes.len(), &mut source_of(bytes))
    }

    /// Like `write_at`, but lends the cache's own bytes to `source`, which must fill each piece.
    /// `source` runs with locks held, and must not call the file system.
    pub fn write_with(
        &self,
        offset: u32,
        length: usize,
        source: &mut dyn FnMut(&mut [u8]),
    ) -> Result<usize, Error> {
        let _writing = self.0.lock.write();
        if self.denies_writes() {
            return Ok(0);
        }
        let volume = &self.0.volume;
        let _change = volume.begin_change()?;
        self.0.index()?.write_with(volume, offset, length, source)
    }

    pub fn length(&self) -> Result<u32, Error> {
        self.0.length()
    }

    pub fn inumber(&self) -> u32 {
        self.0.sector.0
    }

    pub fn denies_writes(&self) -> bool {
        self.0.write_denials.load(SeqCst) > 0
    }

    /// Waits for a write in progress, and refuses further ones until the guard is dropped.
    pub fn deny_write(&self) -> DenyWrite {
        let _reading = self.0.lock.read();
        self.0.write_denials.fetch_add(1, SeqCst);
        DenyWrite(self.0.clone())
    }
}

/// Keeps a file open and unchanged.
#[must_use]
pub struct DenyWrite(Inode);

impl Drop for DenyWrite {
    fn drop(&mut self) {
        self.0.write_denials.fetch_sub(1, SeqCst);
    }
}

/// The latest stretch of reads that each began where the one before ended.
///
/// It is only a guess at the future, so concurrent readers may garble it without harm.
#[derive(Default)]
pub struct Streak {
    start: AtomicU32,
    end: AtomicU32,
    /// Blocks before this one have been read or asked for.
    next_block: AtomicU32,
}

impl Streak {
    /// Notes a read, and returns the blocks to read ahead if it is time for more. They are
    /// about as many as the streak has covered, so a reader that stops wastes at most half.
    fn follow(&self, bytes: Range<u32>, blocks_max: u32) -> Option<Range<u32>> {
        let continues = self.end.load(Relaxed) == bytes.start;
        self.end.store(bytes.end, Relaxed);
        if !continues {
            self.start.store(bytes.start, Relaxed);
            self.next_block.store(0, Relaxed);
            return None;
        }
        let first = bytes.end.div_ceil(BLOCK_BYTES);
        if first < self.next_block.load(Relaxed) {
            return None;
        }
        let covered = bytes.end.saturating_sub(self.start.load(Relaxed));
        let end = first + covered.div_ceil(BLOCK_BYTES).min(blocks_max);
        self.next_block.store(end, Relaxed);
        Some(first..end)
    }
}
