//! Keeps passes over files from sweeping the cache, and what was read ahead from being evicted.
//!
//! Recency is a poor guide to a file that is read or written in order: the sector that was just
//! used is the one that will not be needed again. So a data sector goes through these phases.
//!
//! | Phase | It is | As a victim |
//! |---|---|---|
//! | ahead | read ahead, and not used yet | last of all |
//! | current | its file's latest, which small pieces may use many times | up to the policy |
//! | passed | left behind after that one visit | first, once streams have their share of slots |
//! | none | visited again, or wanted back soon after its eviction | up to the policy |
//!
//! A file's leaves go from current to passed in the same way, since a pass needs one at a time.

use pintos_lib::block::Sector;

use super::slots::{Slot, SlotSet};
use super::{SectorRole, Tag};

const EVICTIONS_REMEMBERED: usize = 32;

pub struct Streams {
    pub ahead: SlotSet,
    pub current: SlotSet,
    passed: SlotSet,
    /// Passed sectors that were evicted lately. Without this, a loop over a file that is larger
    /// than the share would miss for ever, though the cache had room for it.
    evicted: [Option<Sector>; EVICTIONS_REMEMBERED],
}

impl Streams {
    pub fn new() -> Self {
        Self {
            ahead: SlotSet::EMPTY,
            current: SlotSet::EMPTY,
            passed: SlotSet::EMPTY,
            evicted: [None; _],
        }
    }

    /// Whether a use of `slot` changes its phase.
    pub fn awaits_visit(&self, slot: Slot) -> bool {
        (self.ahead | self.passed).contains(slot)
    }

    /// Notes the first use of `slot` since it was filled or passed. `previous` is the current
    /// slot of the same file and role, if there is one.
    pub fn visit(&mut self, slot: Slot, tag: Tag, previous: SlotSet) {
        let is_back = self.passed.contains(slot) || *self.record_of(tag.sector) == Some(tag.sector);
        self.emptied(slot);
        if tag.role == SectorRole::LeafIndirect || tag.role == SectorRole::Data && !is_back {
            self.pass(previous);
            self.current.insert(slot);
        }
    }

    pub fn pass(&mut self, slots: SlotSet) {
        self.ahead = self.ahead - slots;
        self.current = self.current - slots;
        self.passed = self.passed | slots;
    }

    pub fn evicting(&mut self, slot: Slot, sector: Sector) {
        if self.passed.contains(slot) {
            *self.record_of(sector) = Some(sector);
        }
    }

    pub fn emptied(&mut self, slot: Slot) {
        self.ahead.remove(slot);
        self.current.remove(slot);
        self.passed.remove(slot);
    }

    pub fn forget_evictions(&mut self) {
        self.evicted.fill(None);
    }

    /// The passed slots, if streams have their `share`, so that it is their turn to give way.
    pub fn surplus(&self, share: usize) -> SlotSet {
        match (self.ahead | self.passed).len() >= share {
            true => self.passed,
            false => SlotSet::EMPTY,
        }
    }

    fn record_of(&mut self, sector: Sector) -> &mut Option<Sector> {
        &mut self.evicted[sector.0 as usize % EVICTIONS_REMEMBERED]
    }
}
