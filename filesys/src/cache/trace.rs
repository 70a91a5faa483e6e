//! Trace-driven simulation, for comparing replacement policies on the host.
//!
//! A trace is the cache's *reference string*: the sectors that it was asked for, in order.

use super::Cache;
use super::policy::ReplacementPolicy;
use super::slots::{SLOTS_MAX, SlotSet};
pub use super::table::CacheEvent;
use super::table::{Fetch, Table};
pub use super::tag::{SectorRole, Tag};

/// Returns how often a full-sized cache misses on `trace` under `policy`, without read-ahead.
pub fn misses(trace: &[CacheEvent], policy: ReplacementPolicy) -> usize {
    let mut table = Table::new(policy, SLOTS_MAX).expect("the host has memory");
    for &event in trace {
        match event {
            CacheEvent::Use(tag) => {
                if table.look_up(tag).is_none() {
                    let slot = table.victim(SlotSet::EMPTY).expect("a cache has slots");
                    table.assign(slot, tag, Fetch::Demand);
                }
            }
            CacheEvent::Removal(owner) => table.invalidate_file(owner),
        }
    }
    table.stats.misses as usize
}

impl Cache {
    /// Starts to record a trace, and returns what was recorded since the last call.
    pub fn take_trace(&self) -> Vec<CacheEvent> {
        let recorded = self.table.lock().recording.replace(Vec::new());
        recorded.unwrap_or_default()
    }
}
