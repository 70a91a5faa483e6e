//! The cache's bookkeeping: which slot has which sector, and which slots are dirty.
//!
//! One lock guards all of it, and nothing here sleeps or touches a sector's bytes.

use alloc::boxed::Box;

use arrayvec::ArrayVec;
use pintos_lib::block::Sector;

use super::health::Health;
use super::policy::{Replacement, ReplacementPolicy, Replacer};
use super::read_ahead::Requests;
use super::readers::Readers;
use super::slots::{PerSlot, Slot, SlotSet};
use super::streams::Streams;
use super::write_back::WriteStage;
use super::{CacheStats, RUN_MAX, SectorRole, Tag};
use crate::Error;
use crate::platform::{trace, try_box};
use crate::sector::Extent;
use crate::superblock::SUPERBLOCK;

const BUCKETS: usize = 128;

pub struct Table {
    /// The first slot of each hash chain.
    buckets: [Option<Slot>; BUCKETS],
    /// The large fields are boxed, since unoptimized code copies a new table many times.
    entries: Box<PerSlot<Entry>>,
    all: SlotSet,
    empty: SlotSet,
    dirty: SlotSet,
    /// A few slots stay clean, so that reads can go on if the disk stops taking writes.
    dirty_max: usize,
    policy: Box<Replacer>,
    streams: Streams,
    /// A dirty victim that cut the last read short. The next read writes it back first.
    pub in_the_way: Option<Slot>,
    pub readers: Readers,
    pub requests: Requests,
    pub health: Health,
    pub stats: CacheStats,
}

#[derive(Default)]
struct Entry {
    sector: Sector,
    owner: Sector,
    role: SectorRole,
    /// When the slot may be written, if it is dirty.
    stage: Option<WriteStage>,
    next_in_bucket: Option<Slot>,
}

fn bucket(sector: Sector) -> usize {
    sector.0 as usize % BUCKETS
}

impl Table {
    pub fn new(policy: ReplacementPolicy, slots: usize) -> Result<Self, Error> {
        Ok(Self {
            buckets: [None; BUCKETS],
            entries: try_box(PerSlot::default())?,
            all: SlotSet::all(slots),
            empty: SlotSet::all(slots),
            dirty: SlotSet::EMPTY,
            dirty_max: slots - slots / 32,
            policy: try_box(Replacer::new(policy, slots))?,
            streams: Streams::new(),
            in_the_way: None,
            readers: Readers::new(slots),
            requests: Requests::new()?,
            health: Health::new(),
            stats: CacheStats::default(),
        })
    }

    pub fn find(&self, sector: Sector) -> Option<Slot> {
        let mut slot = self.buckets[bucket(sector)]?;
        while self.entries[slot].sector != sector {
            slot = self.entries[slot].next_in_bucket?;
        }
        Some(slot)
    }

    /// Like `find`, but counts as a use of the sector.
    pub fn hit(&mut self, tag: Tag) -> Option<Slot> {
        let slot = self.find(tag.sector)?;
        // The sector may have been freed and given to another file since it was loaded.
        self.entries[slot].owner = tag.owner;
        self.policy.used(slot, tag.role);
        if self.streams.awaits_visit(slot) {
            self.visit(slot, tag);
        }
        self.stats.hits = self.stats.hits.wrapping_add(1);
        trace!(CacheHit(slot.index()));
        Some(slot)
    }

    #[inline(never)]
    fn visit(&mut self, slot: Slot, tag: Tag) {
        if self.streams.ahead.contains(slot) {
            self.readers.keep(tag.owner);
        }
        let is_previous = |&slot: &Slot| {
            let Entry { owner, role, .. } = self.entries[slot];
            owner == tag.owner && role == tag.role
        };
        let previous = self.streams.current.iter().filter(is_previous).collect();
        self.streams.visit(slot, tag, previous);
    }

    /// The slot that is least missed, leaving out the `busy` ones. Once the disk has failed,
    /// that is never a dirty one.
    pub fn victim(&mut self, mut busy: SlotSet) -> Option<Slot> {
        if self.health.check_writable().is_err() {
            busy = busy | self.dirty;
        }
        let choices = self.narrow(self.full() - busy);
        let full_slot = || (!choices.is_empty()).then(|| self.policy.victim(choices));
        (self.empty - busy).first().or_else(full_slot)
    }

    /// Those of `choices` that the policy should pick its victim from.
    fn narrow(&self, choices: SlotSet) -> SlotSet {
        (choices & self.surplus())
            .or_else(choices - self.streams.ahead)
            .or_else(choices)
    }

    /// Streams get a little more than read-ahead, or one disk command, can fill.
    fn surplus(&self) -> SlotSet {
        self.streams.surplus(self.readers.budget() as usize + 2)
    }

    /// The dirty slots that a writer should not evict while there are others, so that they
    /// gather into a long run.
    pub fn gathering(&self) -> SlotSet {
        let surplus = self.surplus();
        match (surplus - self.dirty).is_empty() {
            true => SlotSet::EMPTY,
            false => surplus & self.dirty,
        }
    }

    /// The slot to write back before `slot` may become dirty, if too many are.
    pub fn excess_dirty(&mut self, slot: Slot) -> Option<Slot> {
        let is_excess = !self.dirty.contains(slot) && self.dirty.len() >= self.dirty_max;
        is_excess.then(|| self.policy.victim(self.narrow(self.dirty)))
    }

    /// Gives `slot` to a sector that is wanted and not in the cache.
    pub fn assign(&mut self, slot: Slot, tag: Tag) {
        self.replace_entry(slot, tag);
        self.visit(slot, tag);
        self.stats.misses = self.stats.misses.wrapping_add(1);
        trace!(CacheMiss(slot.index(), tag.sector.0, tag.owner.0));
    }

    /// Like `assign`, for a sector that nobody wants yet.
    pub fn assign_ahead(&mut self, slot: Slot, tag: Tag) {
        self.replace_entry(slot, tag);
        match self.readers.keep(tag.owner) {
            true => self.streams.ahead.insert(slot),
            false => self.streams.pass(SlotSet::only(slot)),
        }
        self.stats.read_aheads = self.stats.read_aheads.wrapping_add(1);
        trace!(ReadAhead(slot.index(), tag.sector.0, tag.owner.0));
    }

    /// Notes that `run` has been given slots, and is about to be read.
    pub fn begin_read(&mut self, run: Extent) {
        self.requests.withdraw(run);
        if let Some(stopped) = self.readers.age() {
            self.forget_reader(stopped);
        }
    }

    pub fn count_ahead(&self) -> u32 {
        self.streams.ahead.len() as u32
    }

    pub fn forget_reader(&mut self, owner: Sector) {
        self.readers.remove(owner);
        self.requests.withdraw_file(owner);
        self.streams.pass(self.owned_by(owner, self.streams.ahead));
    }

    /// Forgets the queued read-ahead and the past evictions, and zeroes the counters.
    pub fn reset(&mut self) {
        self.requests.clear();
        self.streams.forget_evictions();
        self.stats = CacheStats::default();
    }

    fn owned_by(&self, owner: Sector, among: SlotSet) -> SlotSet {
        let is_owned = |&slot: &Slot| self.entries[slot].owner == owner;
        among.iter().filter(is_owned).collect()
    }

    fn replace_entry(&mut self, slot: Slot, tag: Tag) {
        self.streams.evicting(slot, self.entries[slot].sector);
        self.vacate(slot);
        self.empty.remove(slot);
        self.entries[slot] = Entry {
            sector: tag.sector,
            owner: tag.owner,
            role: tag.role,
            stage: None,
            next_in_bucket: self.buckets[bucket(tag.sector)].replace(slot),
        };
        self.policy.filled(slot, tag.role);
    }

    /// Forgets whatever `slot` holds, even if it is dirty.
    pub fn vacate(&mut self, slot: Slot) {
        if self.empty.contains(slot) {
            return;
        }
        let Entry {
            sector,
            next_in_bucket,
            ..
        } = core::mem::take(&mut self.entries[slot]);
        let mut link = &mut self.buckets[bucket(sector)];
        while let Some(earlier) = link.filter(|&earlier| earlier != slot) {
            link = &mut self.entries[earlier].next_in_bucket;
        }
        *link = next_in_bucket;
        self.empty.insert(slot);
        self.dirty.remove(slot);
        self.streams.emptied(slot);
        self.policy.emptied(slot);
        trace!(SlotEmptied(slot.index()));
    }

    pub fn vacate_owned_by(&mut self, owner: Sector) {
        let owned = self.entries.find_all(|entry| entry.owner == owner);
        owned.iter().for_each(|slot| self.vacate(slot));
    }

    pub fn full(&self) -> SlotSet {
        self.all - self.empty
    }

    pub fn stage(&self, slot: Slot) -> Option<WriteStage> {
        self.entries[slot].stage
    }

    pub fn mark_dirty(&mut self, slot: Slot, stage: WriteStage, role: SectorRole) {
        self.dirty.insert(slot);
        self.entries[slot].stage = Some(stage);
        self.entries[slot].role = role;
        trace!(SlotDirtied(slot.index()));
    }

    pub fn mark_clean(&mut self, slots: SlotSet) {
        self.dirty = self.dirty - slots;
        self.in_the_way.take_if(|slot| slots.contains(*slot));
        for slot in slots.iter() {
            self.entries[slot].stage = None;
            trace!(WrittenBack(slot.index()));
        }
        self.stats.write_backs = self.stats.write_backs.wrapping_add(slots.len() as u32);
    }

    /// The dirty slots that must wait if the data in `slot` cannot be written: those of its file.
    /// `None` if any might, since the file's entry is not on the disk yet, or it is no file's.
    pub fn dependents(&self, slot: Slot) -> Option<SlotSet> {
        let owner = self.entries[slot].owner;
        let is_stored =
            owner != SUPERBLOCK && self.stage_of(owner) != Some(WriteStage::NewMetadata);
        is_stored.then(|| self.owned_by(owner, self.dirty))
    }

    /// Whether a dirty `slot` may be written without the other metadata. It must lead only to
    /// data, and its inode must not be `NewMetadata`: later changes to it have to go out before that does.
    pub fn is_independent_leaf(&self, slot: Slot) -> bool {
        let Entry { role, owner, .. } = self.entries[slot];
        role == SectorRole::LeafIndirect && self.stage_of(owner) != Some(WriteStage::NewMetadata)
    }

    pub fn stage_of(&self, sector: Sector) -> Option<WriteStage> {
        self.stage(self.find(sector)?)
    }

    /// The latest stage among the dirty sectors of one file.
    pub fn last_stage_owned_by(&self, owner: Sector) -> Option<WriteStage> {
        let owned = self.owned_by(owner, self.dirty);
        owned.iter().filter_map(|slot| self.stage(slot)).max()
    }

    /// The dirty slots whose stage is `last` or an earlier one.
    pub fn dirty_through(&self, last: WriteStage) -> SlotSet {
        let is_due = |&slot: &Slot| self.stage(slot).is_some_and(|stage| stage <= last);
        self.dirty.iter().filter(is_due).collect()
    }

    /// The slots, `slot` among them, that one disk command can write: those `among` the given
    /// ones whose sectors are adjacent. Returns them in order, with the first one's sector.
    pub fn run_around(&self, slot: Slot, among: SlotSet) -> (Sector, ArrayVec<Slot, RUN_MAX>) {
        let member = |number| {
            self.find(Sector(number))
                .filter(|&slot| among.contains(slot))
        };
        let middle = self.entries[slot].sector.0;
        let before = (0..middle)
            .rev()
            .take(RUN_MAX - 1)
            .map_while(member)
            .count();
        let first = middle - before as u32;
        (
            Sector(first),
            (first..).take(RUN_MAX).map_while(member).collect(),
        )
    }
}
