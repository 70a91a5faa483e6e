//! The cache's table: which slot holds which sector, and which slots are dirty.
//!
//! A sector is found through a hash table with chaining. The table also tells the replacement
//! policy of each use, and asks it for victims. One lock guards all of it. Nothing here sleeps or
//! touches a sector's bytes.

use alloc::boxed::Box;

use pintos_lib::block::Sector;

use super::health::DiskHealth;
use super::policy::{PolicyState, Replacement, ReplacementPolicy};
use super::scan_resistance::ScanResistance;
use super::slots::{PerSlot, SLOTS_MAX, Slot, SlotSet};
use super::tag::{SectorRole, Tag, WriteStage};
use crate::Error;
use crate::platform::{trace, try_box};

/// Twice the number of slots, so that most chains have one entry or none.
const BUCKETS: usize = 2 * SLOTS_MAX;

/// One slot in this many is never dirty, so that reads can go on if the disk stops taking writes.
/// That is 2 slots of 64, which costs writers next to nothing. The tiny caches of some tests get
/// no reserve.
const CLEAN_RESERVE_RATIO: usize = 32;

/// The cache's counters. They count sectors, and wrap around.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CacheStats {
    pub hits: u32,
    /// Sectors that were wanted and not cached, including those that needed no read.
    pub misses: u32,
    /// Sectors that were read before anyone wanted them.
    pub read_aheads: u32,
    pub write_backs: u32,
}

/// Why a sector is brought into the cache.
#[derive(Clone, Copy)]
pub enum Fetch {
    /// A thread needs the sector now.
    Demand,
    /// A sequential reader will probably need the sector soon.
    ReadAhead,
}

/// One step of a trace that `trace.rs` can replay.
#[cfg(not(target_os = "none"))]
#[derive(Clone, Copy)]
pub enum CacheEvent {
    Use(Tag),
    /// The file with this inode is deleted, and its slots are empty.
    Removal(Sector),
}

pub struct Table {
    /// The first slot of each hash chain.
    buckets: [Option<Slot>; BUCKETS],
    next_in_bucket: PerSlot<Option<Slot>>,
    /// What each occupied slot holds. Boxed, because unoptimized code copies a new table many
    /// times on the stack.
    tags: Box<PerSlot<Tag>>,
    /// The write stage of each dirty slot.
    stages: PerSlot<Option<WriteStage>>,
    all: SlotSet,
    empty: SlotSet,
    dirty: SlotSet,
    dirty_max: usize,
    policy: Box<PolicyState>,
    pub scans: ScanResistance,
    pub health: DiskHealth,
    pub stats: CacheStats,
    /// The trace so far, if one is being recorded.
    #[cfg(not(target_os = "none"))]
    pub recording: Option<Vec<CacheEvent>>,
}

fn bucket(sector: Sector) -> usize {
    sector.0 as usize % BUCKETS
}

impl Table {
    pub fn new(policy: ReplacementPolicy, slots: usize) -> Result<Self, Error> {
        Ok(Self {
            buckets: [None; BUCKETS],
            next_in_bucket: PerSlot::default(),
            tags: try_box(PerSlot::default())?,
            stages: PerSlot::default(),
            all: SlotSet::all(slots),
            empty: SlotSet::all(slots),
            dirty: SlotSet::EMPTY,
            dirty_max: slots - slots / CLEAN_RESERVE_RATIO,
            policy: try_box(PolicyState::new(policy, slots))?,
            scans: ScanResistance::new(slots),
            health: DiskHealth::new(),
            stats: CacheStats::default(),
            #[cfg(not(target_os = "none"))]
            recording: None,
        })
    }

    /// Returns the slot that holds `sector`, or into which it is being loaded.
    pub fn find(&self, sector: Sector) -> Option<Slot> {
        let mut slot = self.buckets[bucket(sector)]?;
        while self.tags[slot].sector != sector {
            slot = self.next_in_bucket[slot]?;
        }
        Some(slot)
    }

    /// Like `find`, for a caller who is about to use the sector. Counts a hit if it is there.
    // This is most of a cache hit, and inlining saves each hit a call.
    #[inline(always)]
    pub fn look_up(&mut self, tag: Tag) -> Option<Slot> {
        let slot = self.find(tag.sector)?;
        // The sector may have been freed and given to another file since it was loaded.
        self.tags[slot].owner = tag.owner;
        self.policy.used(slot, tag.role);
        self.scans.hit(slot, tag, &self.tags);
        self.stats.hits = self.stats.hits.wrapping_add(1);
        trace!(CacheHit(slot.index()));
        #[cfg(not(target_os = "none"))]
        self.record(CacheEvent::Use(tag));
        Some(slot)
    }

    /// Chooses the slot to reuse next, apart from the `excluded` ones: an empty slot if there is
    /// one, and otherwise the replacement policy's victim.
    pub fn victim(&mut self, mut excluded: SlotSet) -> Option<Slot> {
        // A dirty slot cannot be evicted while the disk refuses writes.
        if self.health.check_writable().is_err() {
            excluded = excluded | self.dirty;
        }
        let empty = (self.empty - excluded).first();
        empty.or_else(|| self.victim_among(self.occupied() - excluded))
    }

    fn victim_among(&mut self, choices: SlotSet) -> Option<Slot> {
        let choices = self.scans.narrow(choices);
        (!choices.is_empty()).then(|| self.policy.victim(choices))
    }

    /// Gives the clean `slot` to a sector that is not cached, and so evicts the slot's old sector.
    pub fn assign(&mut self, slot: Slot, tag: Tag, fetch: Fetch) {
        self.scans.evicting(slot, self.tags[slot].sector);
        self.invalidate(slot);
        self.empty.remove(slot);
        self.tags[slot] = tag;
        self.next_in_bucket[slot] = self.buckets[bucket(tag.sector)].replace(slot);
        self.policy.filled(slot, tag.role);
        match fetch {
            Fetch::Demand => {
                self.scans.missed(slot, tag, &self.tags);
                self.stats.misses = self.stats.misses.wrapping_add(1);
                trace!(CacheMiss(slot.index(), tag.sector.0, tag.owner.0));
                #[cfg(not(target_os = "none"))]
                self.record(CacheEvent::Use(tag));
            }
            Fetch::ReadAhead => {
                self.scans.read_ahead(slot);
                self.stats.read_aheads = self.stats.read_aheads.wrapping_add(1);
                trace!(ReadAhead(slot.index(), tag.sector.0, tag.owner.0));
            }
        }
    }

    /// Makes `slot` empty. If the slot is dirty, its changes are lost.
    pub fn invalidate(&mut self, slot: Slot) {
        if self.empty.contains(slot) {
            return;
        }
        let next = self.next_in_bucket[slot];
        let mut link = &mut self.buckets[bucket(self.tags[slot].sector)];
        while let Some(earlier) = link.filter(|&earlier| earlier != slot) {
            link = &mut self.next_in_bucket[earlier];
        }
        *link = next;
        self.empty.insert(slot);
        self.dirty.remove(slot);
        self.stages[slot] = None;
        self.scans.emptied(slot);
        self.policy.emptied(slot);
        trace!(SlotEmptied(slot.index()));
    }

    /// Empties all slots of the file whose inode is `owner`, dirty or not.
    pub fn invalidate_file(&mut self, owner: Sector) {
        for slot in self.owned_by(owner, self.occupied()).iter() {
            self.invalidate(slot);
        }
        #[cfg(not(target_os = "none"))]
        self.record(CacheEvent::Removal(owner));
    }

    pub fn mark_dirty(&mut self, slot: Slot, stage: WriteStage, role: SectorRole) {
        self.dirty.insert(slot);
        self.stages[slot] = Some(stage);
        // A freed sector may have been allocated again for another role.
        self.tags[slot].role = role;
        trace!(SlotDirtied(slot.index()));
    }

    /// Notes that `slots` have been written to the disk.
    pub fn mark_clean(&mut self, slots: SlotSet) {
        self.dirty = self.dirty - slots;
        for slot in slots.iter() {
            self.stages[slot] = None;
            trace!(WrittenBack(slot.index()));
        }
        self.stats.write_backs = self.stats.write_backs.wrapping_add(slots.len() as u32);
    }

    /// If one more dirty slot would be too many, returns the slot to write back before `slot` is
    /// marked dirty.
    pub fn excess_dirty(&mut self, slot: Slot) -> Option<Slot> {
        if self.dirty.contains(slot) || self.dirty.len() < self.dirty_max {
            return None;
        }
        self.victim_among(self.dirty)
    }

    pub fn occupied(&self) -> SlotSet {
        self.all - self.empty
    }

    pub fn dirty(&self) -> SlotSet {
        self.dirty
    }

    /// Returns what the occupied `slot` holds.
    pub fn tag(&self, slot: Slot) -> Tag {
        self.tags[slot]
    }

    /// Returns the write stage of `slot`, or `None` if the slot is clean.
    pub fn stage(&self, slot: Slot) -> Option<WriteStage> {
        self.stages[slot]
    }

    /// Returns those slots `among` the given ones that belong to the file whose inode is `owner`.
    pub fn owned_by(&self, owner: Sector, among: SlotSet) -> SlotSet {
        among.filter(|slot| self.tags[slot].owner == owner)
    }

    #[cfg(not(target_os = "none"))]
    fn record(&mut self, event: CacheEvent) {
        if let Some(recording) = &mut self.recording {
            recording.push(event);
        }
    }
}
