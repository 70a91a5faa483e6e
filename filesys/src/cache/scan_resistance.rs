//! Scan resistance by drop-behind: one pass over a long file does not evict everything else.
//!
//! Both replacement policies keep what was used recently. In a *scan* that is the wrong guess: the
//! sector that was just read or written is the one that will not be needed again. So this file
//! tracks the data sectors that were used only once, and once they fill half of the cache,
//! it has the policy choose its victims among them.
//!
//! ```text
//!   read ahead --> [unused]      cache miss
//!                     | first use    |
//!                     v              v
//!                  [latest] <--------+     where its file is now; more uses do not count
//!                     | the file moves on to another new sector
//!                     v
//!                  [behind] --> evicted first, and remembered for a while as a ghost
//!                     | used again                                   | wanted again
//!                     v                                              |
//!                  in none of the sets: up to the policy <-----------+
//! ```
//!
//! # Example
//!
//! A program reads a file of 12 sectors twice. The first pass leaves them `behind` (the last is
//! `latest`), and the second takes them out of that set. Then the program reads a file of 1,500
//! sectors once. The first 50 or so fill the empty slots, and fall `behind` one by one. That is
//! more than half of the cache, so each later sector evicts an earlier one of the same scan, and
//! the 12 stay cached. Without drop-behind, they would be gone after about 64 sectors.
//!
//! The indirect blocks that point to file data fall behind in the same way, since a scan needs each
//! for only 128 sectors. Nothing here sleeps.

use pintos_lib::block::Sector;

use super::slots::{PerSlot, SLOTS_MAX, Slot, SlotSet};
use super::tag::{SectorRole, Tag};

/// How many evicted sectors are remembered. A sector that was evicted longer ago than this would
/// not have stayed cached even if its scan had been given the other half of the cache too.
const GHOSTS: usize = SLOTS_MAX / 2;

pub struct ScanResistance {
    /// How many slots may be `unused` or `behind` before drop-behind starts: half of the cache.
    /// That is the room that the longest disk command needs.
    limit: usize,
    unused: SlotSet,
    latest: SlotSet,
    behind: SlotSet,
    /// The numbers of sectors that were `behind` when they were evicted, as in the ghost list of
    /// the 2Q algorithm. Without them, a loop over a file of 56 sectors would look like a scan on
    /// every pass, and never be cached whole.
    ghosts: [Option<Sector>; GHOSTS],
}

impl ScanResistance {
    pub fn new(slots: usize) -> Self {
        Self {
            limit: slots / 2,
            unused: SlotSet::EMPTY,
            latest: SlotSet::EMPTY,
            behind: SlotSet::EMPTY,
            ghosts: [None; _],
        }
    }

    /// Returns those of `choices` among which the policy should choose its victim. This is where
    /// drop-behind takes effect.
    pub fn narrow(&self, choices: SlotSet) -> SlotSet {
        let first = choices & self.to_evict_first();
        if first.is_empty() { choices } else { first }
    }

    /// Returns the `dirty` slots that a writer should not evict for now: those that are `behind`,
    /// as long as a clean slot is too. They then pile up, and one long command writes them all.
    /// Without this, copying 512 kB takes 50% more disk commands.
    pub fn spared_by_writers(&self, dirty: SlotSet) -> SlotSet {
        let first = self.to_evict_first();
        if (first - dirty).is_empty() {
            SlotSet::EMPTY
        } else {
            first & dirty
        }
    }

    fn to_evict_first(&self) -> SlotSet {
        if (self.unused | self.behind).len() >= self.limit {
            self.behind
        } else {
            SlotSet::EMPTY
        }
    }

    /// Notes a cache hit on `slot`. `tags` says what each slot holds.
    pub fn hit(&mut self, slot: Slot, tag: Tag, tags: &PerSlot<Tag>) {
        if (self.unused | self.behind).contains(slot) {
            self.note_use(slot, tag, tags);
        }
    }

    /// Notes that `slot` has been filled because of a cache miss.
    pub fn missed(&mut self, slot: Slot, tag: Tag, tags: &PerSlot<Tag>) {
        self.note_use(slot, tag, tags);
    }

    /// Makes `slot` the `latest` of its file, and the one before `behind`, unless this use shows
    /// that the sector is not part of a scan.
    fn note_use(&mut self, slot: Slot, tag: Tag, tags: &PerSlot<Tag>) {
        let is_ghost = *self.ghost(tag.sector) == Some(tag.sector);
        let is_behind = self.behind.contains(slot);
        self.emptied(slot);
        let may_be_scan = match tag.role {
            SectorRole::Data => !is_ghost && !is_behind,
            // Read-ahead may have moved on to the next indirect block while the reader still needs
            // this one. So even in a single pass it gets hits while it is `behind`.
            SectorRole::IndirectToData => !is_ghost,
            _ => false,
        };
        if may_be_scan {
            let is_previous = |it: Slot| tags[it].owner == tag.owner && tags[it].role == tag.role;
            self.drop_behind(self.latest.filter(is_previous));
            self.latest.insert(slot);
        }
    }

    /// Notes that `slot` has been filled by read-ahead.
    pub fn read_ahead(&mut self, slot: Slot) {
        self.unused.insert(slot);
    }

    /// Returns the slots that were read ahead and have not been used yet.
    pub fn unused(&self) -> SlotSet {
        self.unused
    }

    /// Puts `slots` among those that are evicted first.
    pub fn drop_behind(&mut self, slots: SlotSet) {
        self.unused = self.unused - slots;
        self.latest = self.latest - slots;
        self.behind = self.behind | slots;
    }

    /// Notes that `sector` is about to be evicted from `slot`.
    pub fn evicting(&mut self, slot: Slot, sector: Sector) {
        if self.behind.contains(slot) {
            *self.ghost(sector) = Some(sector);
        }
    }

    /// Takes `slot` out of all three sets.
    pub fn emptied(&mut self, slot: Slot) {
        self.unused.remove(slot);
        self.latest.remove(slot);
        self.behind.remove(slot);
    }

    pub fn forget_evictions(&mut self) {
        self.ghosts.fill(None);
    }

    /// Returns the one element of `ghosts` that can remember `sector`.
    fn ghost(&mut self, sector: Sector) -> &mut Option<Sector> {
        &mut self.ghosts[sector.0 as usize % GHOSTS]
    }
}
