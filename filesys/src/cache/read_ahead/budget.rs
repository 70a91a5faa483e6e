//! Sizing read-ahead windows, when several sequential readers share one small cache.
//!
//! If the windows together were too large, the sectors of one would evict those of another before
//! their use, and everything would be read twice. That is *read-ahead thrashing*. So the sectors
//! that are read ahead and not yet used share one budget. With 64 slots:
//!
//! | Sequential readers | 1 | 2 | 4 | 6 | 8 | 12 |
//! |---|---|---|---|---|---|---|
//! | Budget, in sectors | 36 | 36 | 36 | 36 | 28 | 21 |
//! | A reader's share | 32 | 24 | 14 | 10 | 6 | 3 |
//!
//! Nothing here sleeps.

use arrayvec::ArrayVec;
use pintos_lib::block::Sector;

use crate::cache::slots::{RUN_MAX, SLOTS_MAX};

/// The largest budget in a cache of full size. It has room for a window of 32 beside the remains of
/// a small one, such as a program leaves when it is loaded. With 32, copying a file takes a third
/// more disk commands. With 40, the copy evicts a hot file of 12 sectors.
const BUDGET_MAX: u32 = 36;

/// A window is at most one disk command.
const WINDOW_MAX: u32 = RUN_MAX as u32;

/// How many files are read ahead at once. With more, a window would be too small to save commands.
const READERS_MAX: usize = 12;

/// The slots that a reader needs besides its window: its inode, two levels of indirect blocks,
/// and the block that it is at.
const SLOTS_PER_READER: u32 = 4;

/// A reader has stopped if others ask for this many windows while it asks for none. Readers that
/// keep pace with each other stay below [`READERS_MAX`], so this allows for one five times as slow.
const IDLE_MAX: u8 = 64;

/// The files that are being read sequentially.
pub struct Budget {
    slots: u32,
    readers: ArrayVec<Reader, READERS_MAX>,
}

struct Reader {
    inode: Sector,
    /// The size of the reader's largest window so far, in blocks.
    window: u32,
    /// How many windows others have asked for since this reader last did.
    idle: u8,
}

impl Budget {
    pub fn new(slots: usize) -> Self {
        Self {
            slots: slots as u32,
            readers: ArrayVec::new(),
        }
    }

    /// Notes that the reader of `inode` asks for a window, and forgets readers that have stopped.
    pub fn note_request(&mut self, inode: Sector) {
        for reader in &mut self.readers {
            reader.idle = if reader.inode == inode {
                0
            } else {
                reader.idle + 1
            };
        }
        self.readers.retain(|reader| reader.idle < IDLE_MAX);
        if !self.has_reader(inode) && !self.readers.is_full() {
            self.readers.push(Reader {
                inode,
                window: 1,
                idle: 0,
            });
        }
    }

    /// Returns the size of the next window for the reader of `inode`, which reads `read_blocks`
    /// with each call. `spent` is how many sectors are queued, or read ahead and unused, for all
    /// files.
    pub fn window_size(&mut self, inode: Sector, read_blocks: u32, spent: u32) -> u32 {
        let (count, total) = (self.readers.len() as u32, self.total());
        let Some(reader) = self.readers.iter_mut().find(|it| it.inode == inode) else {
            return 0;
        };
        // The other readers are half-way through their windows on average, so `count` readers hold
        // 1 + (count - 1) / 2 shares at the moment when one of them gets a new window.
        let share = (2 * total / (count + 1)).min(WINDOW_MAX);
        // Large reads are long disk commands already. Several such readers need the slots for the
        // reads themselves. A read is large if fewer than three would fit in the budget.
        if count > 1 && read_blocks > share.max(total / 3) {
            return 0;
        }
        // Doubling keeps the waste small if the reader stops: at most about what it has read.
        let wanted = share.min(2 * reader.window).max(read_blocks);
        let size = wanted.min(total.saturating_sub(spent));
        // The window holds whole reads, since a partly cached read still needs a command.
        let unit = read_blocks.min(total).clamp(1, WINDOW_MAX);
        let size = size / unit * unit;
        reader.window = reader.window.max(size);
        size
    }

    /// Returns how many sectors may be read ahead and unused: what the readers and one more file
    /// leave free, and at most this cache's part of [`BUDGET_MAX`]. It is at least a third of the
    /// cache, which still gives each of [`READERS_MAX`] readers a window of 3 sectors.
    fn total(&self) -> u32 {
        let needed = SLOTS_PER_READER * (self.readers.len() as u32 + 1);
        let free = self.slots.saturating_sub(needed);
        free.clamp(self.slots / 3, BUDGET_MAX * self.slots / SLOTS_MAX as u32)
    }

    pub fn has_reader(&self, inode: Sector) -> bool {
        self.readers.iter().any(|reader| reader.inode == inode)
    }

    pub fn remove_reader(&mut self, inode: Sector) {
        self.readers.retain(|reader| reader.inode != inode);
    }
}
