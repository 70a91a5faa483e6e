//! The second-chance list algorithm, which VMS used for pages. It is also called segmented FIFO.
//!
//! (Textbooks also say "second chance" for the clock algorithm, which is in `clock.rs`.)
//!
//! ```text
//!   new sector --> [ active: 16 slots, FIFO ] --> [ candidates: 48 slots, FIFO ] --> evicted
//!              ^                                          |
//!              +------------------ used ------------------+
//! ```
//!
//! A hit on an active slot changes nothing. A hit on a candidate is its second chance: the slot
//! becomes the newest active one, and pushes the oldest active one down to the candidates. The
//! victim is the oldest candidate, except that metadata goes through the candidates twice.

use super::Replacement;
use crate::cache::slots::{PerSlot, Slot, SlotSet};
use crate::cache::tag::SectorRole;

/// One slot in this many is active. Hits go unnoticed on the active list, so a short one keeps the
/// policy close to LRU, and it still holds the few sectors that one call uses again and again.
const ACTIVE_RATIO: usize = 4;

pub struct SecondChance {
    active: SlotFifo,
    active_limit: usize,
    candidates: SlotFifo,
    /// The list that each occupied slot is on.
    list: PerSlot<List>,
    /// Set for metadata that has not yet reached the old end of the candidates.
    has_extra_round: PerSlot<bool>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum List {
    #[default]
    Active,
    Candidate,
}

impl SecondChance {
    pub fn new(slots: usize) -> Self {
        Self {
            active: SlotFifo::default(),
            active_limit: slots / ACTIVE_RATIO,
            candidates: SlotFifo::default(),
            list: PerSlot::default(),
            has_extra_round: PerSlot::default(),
        }
    }
}

impl Replacement for SecondChance {
    fn filled(&mut self, slot: Slot, role: SectorRole) {
        self.has_extra_round[slot] = role != SectorRole::Data;
        self.list[slot] = List::Active;
        self.active.push(slot);
        if self.active.length > self.active_limit {
            let oldest = self.active.oldest;
            self.active.remove(oldest);
            self.list[oldest] = List::Candidate;
            self.candidates.push(oldest);
        }
    }

    fn used(&mut self, slot: Slot, role: SectorRole) {
        if self.list[slot] == List::Candidate {
            self.candidates.remove(slot);
            self.filled(slot, role);
        }
    }

    fn emptied(&mut self, slot: Slot) {
        match self.list[slot] {
            List::Active => self.active.remove(slot),
            List::Candidate => self.candidates.remove(slot),
        }
    }

    fn victim(&mut self, choices: SlotSet) -> Slot {
        while let Some(slot) = self.candidates.oldest_among(choices) {
            if !core::mem::take(&mut self.has_extra_round[slot]) {
                return slot;
            }
            self.candidates.remove(slot);
            self.candidates.push(slot);
        }
        // None of the choices is a candidate.
        self.active
            .oldest_among(choices)
            .expect("every occupied slot is on a list")
    }
}

/// Slots in order of arrival, as a circular doubly linked list.
#[derive(Default)]
struct SlotFifo {
    length: usize,
    oldest: Slot,
    newer: PerSlot<Slot>,
    older: PerSlot<Slot>,
}

impl SlotFifo {
    fn push(&mut self, slot: Slot) {
        if self.length == 0 {
            self.oldest = slot;
            self.older[slot] = slot;
        }
        self.link(self.older[self.oldest], slot);
        self.link(slot, self.oldest);
        self.length += 1;
    }

    fn remove(&mut self, slot: Slot) {
        if self.oldest == slot {
            self.oldest = self.newer[slot];
        }
        self.link(self.older[slot], self.newer[slot]);
        self.length -= 1;
    }

    fn link(&mut self, older: Slot, newer: Slot) {
        self.newer[older] = newer;
        self.older[newer] = older;
    }

    fn oldest_among(&self, choices: SlotSet) -> Option<Slot> {
        core::iter::successors(Some(self.oldest), |&slot| Some(self.newer[slot]))
            .take(self.length)
            .find(|&slot| choices.contains(slot))
    }
}
