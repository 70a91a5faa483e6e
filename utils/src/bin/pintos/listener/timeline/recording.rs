//! The timeline as drawn so far. An item begins at the present moment, and lasts until the next
//! one of its row begins.
//!
//! A run that hangs may make events without end, and it is the latest that explain the hang. So
//! when there are too many, the oldest are dropped and counted.

use std::collections::{BTreeMap, VecDeque};

use super::item::{Item, Lane, LaneId, LaneKind, Row};

pub struct Recording {
    /// In cycles since the first event.
    pub now: u64,
    /// From here on nothing is missing.
    pub start: u64,
    pub lanes: Vec<Lane>,
    /// In the order in which they ended.
    pub items: VecDeque<Item>,
    pub lost: usize,
    limit: usize,
    unfinished: BTreeMap<(LaneId, Row), Item>,
}

impl Recording {
    pub fn new(limit: usize) -> Self {
        Self {
            now: 0,
            start: 0,
            lanes: Vec::new(),
            items: VecDeque::new(),
            lost: 0,
            limit,
            unfinished: BTreeMap::new(),
        }
    }

    pub fn add_lane(&mut self, kind: LaneKind, name: String, note: String) -> LaneId {
        self.lanes.push(Lane { kind, name, note });
        self.lanes.len() - 1
    }

    pub fn begin(&mut self, mut item: Item) {
        item.start = self.now;
        if let Some(previous) = self.unfinished.insert((item.lane, item.row), item) {
            self.add(previous.start, previous);
        }
    }

    pub fn current(&mut self, lane: LaneId, row: Row) -> Option<&mut Item> {
        self.unfinished.get_mut(&(lane, row))
    }

    pub fn end(&mut self, lane: LaneId, row: Row) {
        if let Some(item) = self.unfinished.remove(&(lane, row)) {
            self.add(item.start, item);
        }
    }

    pub fn end_all(&mut self) {
        for item in std::mem::take(&mut self.unfinished).into_values() {
            self.add(item.start, item);
        }
    }

    /// Adds an item that takes no time.
    pub fn mark(&mut self, item: Item) {
        self.add(self.now, item);
    }

    /// Adds an item that ends now.
    pub fn add(&mut self, start: u64, item: Item) {
        let end = self.now;
        self.items.push_back(Item { start, end, ..item });
        if self.items.len() > self.limit
            && let Some(oldest) = self.items.pop_front()
        {
            self.start = oldest.end;
            self.lost += 1;
        }
    }
}
