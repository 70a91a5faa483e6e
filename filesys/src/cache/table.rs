//! The cache's bookkeeping: which slot has which sector, and which slots are dirty.
//!
//! One lock guards all of it, and nothing here sleeps or touches a sector's bytes.

use arrayvec::ArrayVec;
use pintos_lib::block::Sector;

use super::health::Health;
use super::policy::{Policy, Replacement, Replacer};
use super::slots::{PerSlot, Slot, SlotSet};
use super::streams::Streams;
use super::write_back::Stage;
use super::{CacheStats, RUN_MAX, Role, Tag};
use crate::superblock::SUPERBLOCK;

const BUCKETS: usize = 128;

pub struct Table {
    /// The first slot of each hash chain.
    buckets: [Option<Slot>; BUCKETS],
    entries: PerSlot<Entry>,
    all: SlotSet,
    empty: SlotSet,
    dirty: SlotSet,
    /// A few slots stay clean, so that reads can go on if the disk stops taking writes.
    dirty_max: usize,
    policy: Replacer,
    streams: Streams,
    pub health: Health,
    pub stats: CacheStats,
}

#[derive(Default)]
struct Entry {
    sector: Sector,
    owner: Sector,
    is_leaf: bool,
    /// When the slot may be written, if it is dirty.
    stage: Option<Stage>,
    next_in_bucket: Option<Slot>,
}

fn bucket(sector: Sector) -> usize {
    sector.0 as usize % BUCKETS
}

impl Table {
    pub fn new(policy: Policy, slots: usize) -> Self {
        Self {
            buckets: [None; BUCKETS],
            entries: PerSlot::default(),
            all: SlotSet::all(slots),
            empty: SlotSet::all(slots),
            dirty: SlotSet::EMPTY,
            dirty_max: slots - slots / 32,
            policy: Replacer::new(policy, slots),
            streams: Streams::new(slots),
            health: Health::new(),
            stats: CacheStats::default(),
        }
    }

    #[inline]
    pub fn find(&self, sector: Sector) -> Option<Slot> {
        let mut slot = self.buckets[bucket(sector)]?;
        while self.entries[slot].sector != sector {
            slot = self.entries[slot].next_in_bucket?;
        }
        Some(slot)
    }

    /// Like `find`, but counts as a use of the sector.
    #[inline]
    pub fn hit(&mut self, tag: Tag) -> Option<Slot> {
        let slot = self.find(tag.sector)?;
        // The sector may have been freed and given to another file since it was loaded.
        self.entries[slot].owner = tag.owner;
        self.policy.used(slot, tag.role);
        self.stats.hits = self.stats.hits.wrapping_add(1);
        Some(slot)
    }

    /// The slot that is least missed, leaving out the `busy` ones. Once the disk has failed,
    /// that is never a dirty one.
    pub fn victim(&mut self, mut busy: SlotSet) -> Option<Slot> {
        if self.health.check_writable().is_err() {
            busy = busy | self.dirty;
        }
        let choices = self.streams.narrow(self.full() - busy);
        let full_slot = || (!choices.is_empty()).then(|| self.policy.victim(choices));
        (self.empty - busy).first().or_else(full_slot)
    }

    /// The slot to write back before `slot` may become dirty, if too many are.
    #[inline]
    pub fn excess_dirty(&mut self, slot: Slot) -> Option<Slot> {
        let is_excess = !self.dirty.contains(slot) && self.dirty.len() >= self.dirty_max;
        is_excess.then(|| self.policy.victim(self.streams.narrow(self.dirty)))
    }

    /// Gives `slot` to a sector that is not in the cache.
    pub fn assign(&mut self, slot: Slot, tag: Tag) {
        self.vacate(slot);
        self.empty.remove(slot);
        self.entries[slot] = Entry {
            sector: tag.sector,
            owner: tag.owner,
            is_leaf: false,
            stage: None,
            next_in_bucket: self.buckets[bucket(tag.sector)].replace(slot),
        };
        self.policy.filled(slot, tag.role);
        self.streams.filled(slot, tag);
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
    }

    pub fn vacate_owned_by(&mut self, owner: Sector) {
        for slot in self.full().iter() {
            if self.entries[slot].owner == owner {
                self.vacate(slot);
            }
        }
    }

    pub fn full(&self) -> SlotSet {
        self.all - self.empty
    }

    pub fn stage(&self, slot: Slot) -> Option<Stage> {
        self.entries[slot].stage
    }

    pub fn mark_dirty(&mut self, slot: Slot, stage: Stage, role: Role) {
        self.dirty.insert(slot);
        self.entries[slot].stage = Some(stage);
        self.entries[slot].is_leaf = role == Role::Leaf;
    }

    pub fn mark_clean(&mut self, slots: SlotSet) {
        self.dirty = self.dirty - slots;
        slots
            .iter()
            .for_each(|slot| self.entries[slot].stage = None);
        self.stats.write_backs = self.stats.write_backs.wrapping_add(slots.len() as u32);
    }

    /// The dirty slots that must wait if the data in `slot` cannot be written: those of its file.
    /// `None` if any might, since the file's entry is not on the disk yet, or it is no file's.
    pub fn dependents(&self, slot: Slot) -> Option<SlotSet> {
        let owner = self.entries[slot].owner;
        let is_stored = owner != SUPERBLOCK && self.stage_of(owner) != Some(Stage::New);
        let is_owned = |&slot: &Slot| self.entries[slot].owner == owner;
        is_stored.then(|| self.dirty.iter().filter(is_owned).collect())
    }

    /// Whether a dirty `slot` may be written without the other metadata. It must lead only to
    /// data, and its inode must not be `New`: later changes to it have to go out before that does.
    pub fn is_independent_leaf(&self, slot: Slot) -> bool {
        let Entry { is_leaf, owner, .. } = self.entries[slot];
        is_leaf && self.stage_of(owner) != Some(Stage::New)
    }

    pub fn stage_of(&self, sector: Sector) -> Option<Stage> {
        self.stage(self.find(sector)?)
    }

    /// The dirty slots whose stage is `last` or an earlier one.
    pub fn dirty_through(&self, last: Stage) -> SlotSet {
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
