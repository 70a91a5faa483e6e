//! Shares out the slots for read-ahead among the files that are being read in order.
//!
//! About half of the cache may hold sectors that nobody has used yet. A reader gets no more than is left
//! of that budget, so read-ahead never has to evict read-ahead. Its first grant is small, and each
//! is twice the last, up to its share. So one that stops wastes about as much as it has read.

use arrayvec::ArrayVec;
use pintos_lib::block::Sector;

const READERS_MAX: usize = 12;

/// A reader that uses nothing while the disk serves this many reads is taken to have stopped.
const PATIENCE: u8 = 64;

/// Just under a page, so that a reader of whole pages has none left, and gets a whole command.
const LEAD: u32 = 7;

/// What a reader may have read ahead now.
#[derive(Clone, Copy, Default)]
pub struct Grant {
    pub sectors: u32,
    /// It should ask again when it has this many left, so that the next come in time.
    pub lead: u32,
}

pub struct Readers {
    slots: u32,
    active: ArrayVec<Reader, READERS_MAX>,
}

struct Reader {
    file: Sector,
    last_grant: u8,
    patience: u8,
}

impl Readers {
    pub fn new(slots: usize) -> Self {
        Self {
            slots: slots as u32,
            active: ArrayVec::new(),
        }
    }

    /// How many slots may hold sectors that are read ahead. With many readers it is less, since
    /// each needs its inode, two index sectors and the block that it is at.
    pub fn budget(&self) -> u32 {
        let needed = 4 * (self.active.len() as u32 + 1);
        let spare = self.slots.saturating_sub(needed);
        spare.clamp(self.slots / 3, self.slots * 9 / 16)
    }

    /// `piece` is how many sectors the reader takes at a time. `spent` is how many are read ahead
    /// or about to be, for all readers together.
    pub fn grant(&mut self, file: Sector, piece: u32, spent: u32) -> Grant {
        if !self.keep(file) {
            let _ = self.active.try_push(Reader {
                file,
                last_grant: 1,
                patience: PATIENCE,
            });
        }
        let (count, budget) = (self.active.len() as u32, self.budget());
        let most = budget - self.slots / 16;
        // On average a reader has used half of its last grant, so a share is twice an equal part.
        let share = 2 * most / (count + 1);
        // Long pieces of several files are long commands already, and need the slots themselves.
        if count > 1 && piece > share.max(budget / 3) {
            return Grant::default();
        }
        let (room, piece) = (budget.saturating_sub(spent), piece.min(most));
        let Some(reader) = self.find(file) else {
            return Grant::default();
        };
        let wanted = share.min(2 * u32::from(reader.last_grant)).max(piece);
        // Part of a piece would save no command.
        let sectors = wanted.min(room) / piece.max(1) * piece;
        reader.last_grant = reader.last_grant.max(sectors as u8);
        Grant {
            sectors,
            // Several readers give each other's requests time to arrive.
            lead: (LEAD >> (count - 1)).min(sectors / 3),
        }
    }

    /// Notes a sign of life from the reader of `file`, and returns whether there is one.
    pub fn keep(&mut self, file: Sector) -> bool {
        self.find(file)
            .map(|reader| reader.patience = PATIENCE)
            .is_some()
    }

    pub fn remove(&mut self, file: Sector) {
        self.active.retain(|reader| reader.file != file);
    }

    /// Call this for each read from the disk. Returns the file of a reader that has stopped.
    pub fn age(&mut self) -> Option<Sector> {
        for reader in &mut self.active {
            reader.patience = reader.patience.saturating_sub(1);
        }
        let stopped = self.active.iter().find(|reader| reader.patience == 0);
        stopped.map(|reader| reader.file)
    }

    fn find(&mut self, file: Sector) -> Option<&mut Reader> {
        self.active.iter_mut().find(|reader| reader.file == file)
    }
}
