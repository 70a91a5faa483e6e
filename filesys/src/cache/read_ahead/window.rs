//! Detecting sequential access to one file, and moving its read-ahead window along.

use core::ops::Range;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;

use pintos_lib::block::Sector;

use crate::cache::Cache;
use crate::sector::BLOCK_BYTES;

/// The read-ahead state of one open inode. A read is *sequential* if it begins where the file's
/// last read ended, so two readers at different places in one file look like random access.
///
/// Concurrent readers update this without a lock. A race can only cause a wrong guess.
#[derive(Default)]
pub struct ReadAheadWindow {
    /// The offset at which a sequential read would begin.
    next_byte: AtomicU32,
    /// The first block past the window, or 0 if the window is closed.
    end_block: AtomicU32,
}

impl ReadAheadWindow {
    /// Notes that `bytes` have been read from a file of `file_blocks` blocks. Returns the blocks to
    /// read ahead now, if any, whose sectors the caller passes to [`Cache::read_ahead`]. May
    /// sleep for a lock, but never for the disk.
    pub fn advance(
        &self,
        cache: &Cache,
        inode: Sector,
        bytes: Range<u32>,
        file_blocks: u32,
    ) -> Range<u32> {
        let is_sequential = self.next_byte.load(Relaxed) == bytes.start;
        self.next_byte.store(bytes.end, Relaxed);
        let next_block = bytes.end.div_ceil(BLOCK_BYTES);
        if !is_sequential || next_block == file_blocks {
            self.close(cache, inode);
            return 0..0;
        }
        if next_block < self.end_block.load(Relaxed) {
            return 0..0;
        }
        let read_blocks = (bytes.len() as u32).div_ceil(BLOCK_BYTES);
        let size = cache.replace_window(inode, read_blocks);
        // A reader that got no window asks again at its next block, and not at each small read.
        self.end_block.store(next_block + size.max(1), Relaxed);
        next_block..file_blocks.min(next_block + size)
    }

    /// Ends read-ahead for the file, and leaves its share of the cache to other readers. Call this
    /// at the file's last close. May sleep for a lock, but never for the disk.
    pub fn close(&self, cache: &Cache, inode: Sector) {
        if self.end_block.load(Relaxed) > 0 {
            self.end_block.store(0, Relaxed);
            cache.cancel_read_ahead(inode);
        }
    }
}
