//! Replacement: which slot gives way when the cache is full.
//!
//! Both policies keep metadata longer than data, since one inode or index sector stands in
//! front of a hundred blocks.

use super::SectorRole;
use super::clock::Clock;
use super::second_chance::SecondChance;
use super::slots::{Slot, SlotSet};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ReplacementPolicy {
    /// A hand sweeps the slots, and takes the first that has not been used for a while.
    Clock,
    /// An active list and a list of candidates, as in VMS.
    #[default]
    SecondChance,
}

/// What the cache tells a policy, and what it asks of it.
pub trait Replacement {
    /// `slot`, which was empty, now holds a sector.
    fn filled(&mut self, slot: Slot, role: SectorRole);

    fn used(&mut self, slot: Slot, role: SectorRole);

    fn emptied(&mut self, slot: Slot);

    /// The slot among `choices` to give up next. They are all full, and there is at least one.
    /// Asking again gives the same answer, so a dirty victim can be written back in between.
    fn victim(&mut self, choices: SlotSet) -> Slot;
}

/// Either policy. Unlike a trait object, it lets the compiler inline the work of a hit.
#[expect(clippy::large_enum_variant, reason = "a cache has only one")]
pub enum Replacer {
    Clock(Clock),
    SecondChance(SecondChance),
}

impl Replacer {
    pub fn new(policy: ReplacementPolicy, slots: usize) -> Self {
        match policy {
            ReplacementPolicy::Clock => Self::Clock(Clock::new(slots)),
            ReplacementPolicy::SecondChance => Self::SecondChance(SecondChance::new(slots)),
        }
    }
}

macro_rules! dispatch {
    ($replacer:ident.$($call:tt)*) => {
        match $replacer {
            Replacer::Clock(policy) => policy.$($call)*,
            Replacer::SecondChance(policy) => policy.$($call)*,
        }
    };
}

impl Replacement for Replacer {
    fn filled(&mut self, slot: Slot, role: SectorRole) {
        dispatch!(self.filled(slot, role))
    }

    fn used(&mut self, slot: Slot, role: SectorRole) {
        dispatch!(self.used(slot, role))
    }

    fn emptied(&mut self, slot: Slot) {
        dispatch!(self.emptied(slot))
    }

    fn victim(&mut self, choices: SlotSet) -> Slot {
        dispatch!(self.victim(choices))
    }
}
