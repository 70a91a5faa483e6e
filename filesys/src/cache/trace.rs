//! Records what the cache is asked for, so that policies can be compared on the same requests.
//! This is for the host only.

use std::sync::{Mutex, OnceLock};

use pintos_lib::block::Sector;

use super::slots::{SLOTS_MAX, SlotSet};
use super::table::Table;
use super::{Cache, ReplacementPolicy};
pub use super::{SectorRole, Tag};

#[derive(Clone, Copy)]
pub enum Event {
    Use(Tag),
    /// The file with this inode is gone, and its slots are free.
    Removal(Sector),
}

/// How often a full-sized cache misses on `trace` under `policy`, without read-ahead.
pub fn misses(trace: &[Event], policy: ReplacementPolicy) -> usize {
    let mut table = Table::new(policy, SLOTS_MAX).expect("the host has memory");
    let mut misses = 0;
    for &event in trace {
        match event {
            Event::Use(tag) if table.hit(tag).is_some() => {}
            Event::Use(tag) => {
                let slot = table.victim(SlotSet::EMPTY).expect("a cache has slots");
                table.assign(slot, tag);
                misses += 1;
            }
            Event::Removal(owner) => table.vacate_owned_by(owner),
        }
    }
    misses
}

/// Records nothing until the first `take`.
#[derive(Default)]
pub(crate) struct Recorder(OnceLock<Mutex<Vec<Event>>>);

impl Recorder {
    pub fn take(&self) -> Vec<Event> {
        core::mem::take(&mut self.0.get_or_init(Mutex::default).lock().unwrap())
    }

    fn extend(&self, events: impl IntoIterator<Item = Event>) {
        if let Some(trace) = self.0.get() {
            trace.lock().unwrap().extend(events);
        }
    }
}

impl Cache {
    pub(super) fn record_use(&self, first: Tag, count: u32) {
        self.recorder
            .extend((0..count).map(|index| Event::Use(first.plus(index))));
    }

    pub(super) fn record_removal(&self, owner: Sector) {
        self.recorder.extend([Event::Removal(owner)]);
    }
}
