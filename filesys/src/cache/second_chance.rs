//! Second-chance lists, after VMS.
//!
//! A sector starts on the active list, where using it costs no work. The oldest active slot
//! drops to the list of candidates, and goes back if it is used there. The oldest candidate is
//! the victim, but metadata goes through the candidates a second time first.

use super::SectorRole;
use super::policy::Replacement;
use super::slots::{PerSlot, Slot, SlotSet};

pub struct SecondChance {
    active: Queue,
    active_limit: usize,
    candidates: Queue,
    place: PerSlot<Place>,
    has_extra_round: PerSlot<bool>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Place {
    #[default]
    Active,
    Candidate,
}

impl SecondChance {
    pub fn new(slots: usize) -> Self {
        Self {
            active: Queue::default(),
            active_limit: slots / 4,
            candidates: Queue::default(),
            place: PerSlot::default(),
            has_extra_round: PerSlot::default(),
        }
    }
}

impl Replacement for SecondChance {
    fn filled(&mut self, slot: Slot, role: SectorRole) {
        self.has_extra_round[slot] = role != SectorRole::Data;
        self.place[slot] = Place::Active;
        self.active.push(slot);
        if self.active.length > self.active_limit {
            let oldest = self.active.oldest;
            self.active.remove(oldest);
            self.place[oldest] = Place::Candidate;
            self.candidates.push(oldest);
        }
    }

    fn used(&mut self, slot: Slot, role: SectorRole) {
        if self.place[slot] == Place::Candidate {
            self.candidates.remove(slot);
            self.filled(slot, role);
        }
    }

    fn emptied(&mut self, slot: Slot) {
        match self.place[slot] {
            Place::Active => self.active.remove(slot),
            Place::Candidate => self.candidates.remove(slot),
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
        self.active
            .oldest_among(choices)
            .expect("every full slot is on a list")
    }
}

/// Slots in order of arrival, linked in a ring.
#[derive(Default)]
struct Queue {
    length: usize,
    oldest: Slot,
    newer: PerSlot<Slot>,
    older: PerSlot<Slot>,
}

impl Queue {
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
