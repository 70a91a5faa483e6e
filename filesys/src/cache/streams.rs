//! Keeps one long pass over a file from sweeping the whole cache.
//!
//! A file that is longer than the cache gains nothing from recency: each sector is evicted
//! before its turn comes again. So once a file has missed many times in ascending order, its
//! further sectors count as *streamed*, and when there are enough of those they replace each
//! other. The file's start stays cached, which for a program is its code. A file that fits the
//! cache never has enough streamed sectors to be affected.

use pintos_lib::block::Sector;

use super::slots::{Slot, SlotSet};
use super::{Role, Tag};

pub struct Streams {
    /// The file and sector of the latest miss on data.
    latest: (Sector, Sector),
    ascending_misses: usize,
    streamed: SlotSet,
    /// How many misses it takes to make a stream.
    head: usize,
    /// How many slots a stream may use: a little more than one disk command fills.
    share: usize,
}

impl Streams {
    pub fn new(slots: usize) -> Self {
        Self {
            latest: Default::default(),
            ascending_misses: 0,
            streamed: SlotSet::EMPTY,
            head: slots * 3 / 8,
            share: slots / 2 + 2,
        }
    }

    pub fn filled(&mut self, slot: Slot, tag: Tag) {
        if tag.role != Role::Data {
            return;
        }
        let (owner, sector) = core::mem::replace(&mut self.latest, (tag.owner, tag.sector));
        if owner != tag.owner || sector >= tag.sector {
            self.ascending_misses = 0;
        }
        self.ascending_misses += 1;
        if self.ascending_misses > self.head {
            self.streamed.insert(slot);
        }
    }

    pub fn emptied(&mut self, slot: Slot) {
        self.streamed.remove(slot);
    }

    /// Those of `choices` that the policy should pick its victim from.
    pub fn narrow(&self, choices: SlotSet) -> SlotSet {
        let streamed = choices & self.streamed;
        match self.streamed.len() >= self.share && !streamed.is_empty() {
            true => streamed,
            false => choices,
        }
    }
}
