//! The replacement policy: which sector to evict when the cache is full.
//!
//! Both policies approximate least recently used (LRU). Both keep metadata longer than file data,
//! since one inode or indirect block is needed to reach over a hundred data blocks. Read `clock.rs`
//! first. The table's lock is held for every call, and nothing here sleeps.

mod clock;
mod second_chance;

use super::slots::{Slot, SlotSet};
use super::tag::SectorRole;
use clock::Clock;
use second_chance::SecondChance;

/// What the table tells a replacement policy, and what it asks of it.
pub trait Replacement {
    /// Notes that the empty `slot` has been given a sector.
    fn filled(&mut self, slot: Slot, role: SectorRole);

    /// Notes a cache hit on `slot`.
    fn used(&mut self, slot: Slot, role: SectorRole);

    /// Notes that `slot` no longer holds a sector.
    fn emptied(&mut self, slot: Slot);

    /// Returns the slot to evict among `choices`, which are occupied and at least one. Asking again
    /// gives the same answer, so a dirty victim can be written back in between.
    fn victim(&mut self, choices: SlotSet) -> Slot;
}

/// The choice of policy, which the kernel's `-cache` option makes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ReplacementPolicy {
    /// The clock algorithm.
    Clock,
    /// The second-chance list algorithm, or segmented FIFO. It is not the clock under another name.
    #[default]
    SecondChance,
}

/// The state of the chosen policy. This is not a `dyn Replacement`, because an indirect call on
/// every cache hit would make creating a file a tenth slower.
#[expect(clippy::large_enum_variant, reason = "a cache has just one, in a box")]
pub enum PolicyState {
    Clock(Clock),
    SecondChance(SecondChance),
}

impl PolicyState {
    /// Makes the policy's state for an empty cache of `slots` slots.
    pub fn new(policy: ReplacementPolicy, slots: usize) -> Self {
        match policy {
            ReplacementPolicy::Clock => Self::Clock(Clock::new(slots)),
            ReplacementPolicy::SecondChance => Self::SecondChance(SecondChance::new(slots)),
        }
    }
}

impl Replacement for PolicyState {
    fn filled(&mut self, slot: Slot, role: SectorRole) {
        match self {
            Self::Clock(policy) => policy.filled(slot, role),
            Self::SecondChance(policy) => policy.filled(slot, role),
        }
    }

    fn used(&mut self, slot: Slot, role: SectorRole) {
        match self {
            Self::Clock(policy) => policy.used(slot, role),
            Self::SecondChance(policy) => policy.used(slot, role),
        }
    }

    fn emptied(&mut self, slot: Slot) {
        match self {
            Self::Clock(policy) => policy.emptied(slot),
            Self::SecondChance(policy) => policy.emptied(slot),
        }
    }

    fn victim(&mut self, choices: SlotSet) -> Slot {
        match self {
            Self::Clock(policy) => policy.victim(choices),
            Self::SecondChance(policy) => policy.victim(choices),
        }
    }
}
