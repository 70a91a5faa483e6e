//! Notices a reader that goes through a file in order, and has the blocks ahead of it fetched.

use core::ops::Range;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;

use pintos_lib::block::Sector;

use crate::cache::Cache;
use crate::cache::readers::Grant;
use crate::sector::BLOCK_BYTES;

/// The latest stretch of reads that each began where the one before ended.
///
/// It is only a guess at the future, so concurrent readers may garble it without harm.
#[derive(Default)]
pub struct ReadAheadWindow {
    /// Where the last read ended, in bytes.
    end: AtomicU32,
    /// Blocks before this one have been read or asked for. It is 0 until the cache is asked.
    asked_up_to: AtomicU32,
    /// It is time to ask for more when this block is the next to be read.
    ask_again_at: AtomicU32,
}

impl ReadAheadWindow {
    /// Notes that `bytes` of the file have been read, and returns the blocks to read ahead.
    pub fn advance(
        &self,
        cache: &Cache,
        inode: Sector,
        bytes: Range<u32>,
        file_blocks: u32,
    ) -> Range<u32> {
        let continues = self.end.load(Relaxed) == bytes.start;
        self.end.store(bytes.end, Relaxed);
        let next = bytes.end.div_ceil(BLOCK_BYTES);
        if !continues || next == file_blocks {
            self.close(cache, inode);
            return 0..0;
        }
        let first = next.max(self.asked_up_to.load(Relaxed));
        if next < self.ask_again_at.load(Relaxed) || first >= file_blocks {
            return 0..0;
        }
        let piece = (bytes.len() as u32).div_ceil(BLOCK_BYTES);
        let Grant { sectors, lead } = cache.grant_read_ahead(inode, piece);
        self.asked_up_to.store(first + sectors, Relaxed);
        if sectors > 0 {
            self.ask_again_at.store(first + sectors - lead, Relaxed);
        }
        first..file_blocks.min(first + sectors)
    }

    /// Lets other readers have the slots that were set aside for this one.
    pub fn close(&self, cache: &Cache, inode: Sector) {
        if self.asked_up_to.load(Relaxed) > 0 {
            self.asked_up_to.store(0, Relaxed);
            self.ask_again_at.store(0, Relaxed);
            cache.stop_read_ahead(inode);
        }
    }
}
