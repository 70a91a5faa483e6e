//! Notices a reader that goes through a file in order, and has the blocks ahead of it fetched.

use core::ops::Range;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;

use pintos_lib::block::Sector;

use crate::cache::{Cache, Grant};
use crate::index::{Index, Run};
use crate::layout::BLOCK_BYTES;

/// The latest stretch of reads that each began where the one before ended.
///
/// It is only a guess at the future, so concurrent readers may garble it without harm.
#[derive(Default)]
pub struct Streak {
    /// Where the last read ended, in bytes.
    end: AtomicU32,
    /// Blocks before this one have been read or asked for. It is 0 until the cache is asked.
    asked_up_to: AtomicU32,
    /// It is time to ask for more when this block is the next to be read.
    ask_again_at: AtomicU32,
}

impl Streak {
    /// Notes that `bytes` of the file have been read.
    pub fn follow(&self, index: &Index<'_>, bytes: Range<u32>) {
        let continues = self.end.load(Relaxed) == bytes.start;
        self.end.store(bytes.end, Relaxed);
        let next = bytes.end.div_ceil(BLOCK_BYTES);
        if !continues || next == index.blocks() {
            self.stop(index.cache, index.inode);
        } else if next >= self.ask_again_at.load(Relaxed) {
            self.ask(index, next, (bytes.len() as u32).div_ceil(BLOCK_BYTES));
        }
    }

    /// Lets other readers have the slots that were set aside for this one.
    pub fn stop(&self, cache: &Cache, inode: Sector) {
        if self.asked_up_to.load(Relaxed) > 0 {
            self.asked_up_to.store(0, Relaxed);
            self.ask_again_at.store(0, Relaxed);
            cache.stop_read_ahead(inode);
        }
    }

    #[inline(never)]
    fn ask(&self, index: &Index<'_>, next: u32, piece: u32) {
        let first = next.max(self.asked_up_to.load(Relaxed));
        if first >= index.blocks() {
            return;
        }
        let Grant { sectors, lead } = index.cache.grant_read_ahead(index.inode, piece);
        self.asked_up_to.store(first + sectors, Relaxed);
        if sectors > 0 {
            self.ask_again_at.store(first + sectors - lead, Relaxed);
        }
        let mut blocks = first..index.blocks().min(first + sectors);
        // If the last block's index sector is missing, it is read now, not behind all the blocks.
        if !blocks.is_empty() && index.run(blocks.end - 1..blocks.end).is_err() {
            return;
        }
        while !blocks.is_empty()
            && let Ok(Run { extent, written }) = index.run(blocks.clone())
        {
            if written {
                index.cache.read_ahead(extent, index.inode);
            }
            blocks.start += extent.count;
        }
    }
}
