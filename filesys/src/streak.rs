//! Tells a reader that goes through a file in order, for whom it pays to read ahead.

use core::ops::Range;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;

use crate::layout::BLOCK_BYTES;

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
    pub fn follow(&self, bytes: Range<u32>, blocks_max: u32) -> Option<Range<u32>> {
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
