//! The clock policy. A use buys a slot some passes of the hand: one for data, more for metadata.

use super::SectorRole;
use super::policy::Replacement;
use super::slots::{PerSlot, Slot, SlotSet};

const DATA_PASSES: u8 = 1;
const METADATA_PASSES: u8 = 2;

pub struct Clock {
    slots: usize,
    hand: usize,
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
        self.hand = if self.hand + 1 == self.slots {
            0
        } else {
            self.hand + 1
        };
    }
}

impl Replacement for Clock {
    fn filled(&mut self, slot: Slot, role: SectorRole) {
        self.used(slot, role);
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
