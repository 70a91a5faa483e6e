//! The clock algorithm, with a small counter in place of the reference bit.
//!
//! The slots form a circle. A use sets a slot's counter. To find a victim, the hand goes round and
//! lowers each counter, until it comes to one that is 0 already.
//!
//! ```text
//!   slot        0       1       2       3
//!   holds     inode   data    data    data
//!   before      2       1       0       1      the hand is at slot 0
//!   after       1       0       0       1      the hand is at slot 2, the victim
//! ```

use super::Replacement;
use crate::cache::slots::{PerSlot, Slot, SlotSet};
use crate::cache::tag::SectorRole;

/// File data survives one pass of the hand, as with the textbook's reference bit.
const DATA_PASSES: u8 = 1;
/// Metadata survives one pass more, so that it outlasts the data that it points to.
const METADATA_PASSES: u8 = 2;

pub struct Clock {
    slots: usize,
    hand: usize,
    /// How many more times the hand may pass each slot before that slot is the victim.
    passes_left: PerSlot<u8>,
}

impl Clock {
    pub fn new(slots: usize) -> Self {
        Self {
            slots,
            hand: 0,
            passes_left: PerSlot::default(),
        }
    }

    fn advance(&mut self) {
        self.hand = (self.hand + 1) % self.slots;
    }
}

impl Replacement for Clock {
    fn filled(&mut self, slot: Slot, role: SectorRole) {
        self.used(slot, role);
        // The hand stayed at its victim. Move on, so that the new sector gets a whole round.
        if slot.index() == self.hand {
            self.advance();
        }
    }

    fn used(&mut self, slot: Slot, role: SectorRole) {
        self.passes_left[slot] = match role {
            SectorRole::Data => DATA_PASSES,
            _ => METADATA_PASSES,
        };
    }

    fn emptied(&mut self, _: Slot) {}

    fn victim(&mut self, choices: SlotSet) -> Slot {
        // Each round takes a pass from every choice, so one of them runs out.
        loop {
            let slot = Slot::new(self.hand);
            if choices.contains(slot) {
                match &mut self.passes_left[slot] {
                    0 => return slot,
                    passes => *passes -= 1,
                }
            }
            self.advance();
        }
    }
}
