//! What the cache knows about the drive: what it has yet to flush, and whether it has failed.
//!
//! From the first failed write or flush on, the cache refuses every change, so no caller is told
//! "written" about bytes that cannot arrive. Reads go on, through the slots that are clean.
//!
//! A failed *write* leaves its slots dirty, so nothing is lost yet, and a sync that succeeds ends
//! the trouble. A failed *flush* may have dropped any sector written since the last one, which the
//! cache may no longer have. Trying again would only hide that. So nothing more is written, which
//! leaves the disk as a power cut would, and those sectors are not read from it either.

use arrayvec::ArrayVec;
use pintos_lib::block::{IoError, Sector};

use super::Cache;
use crate::Error;
use crate::sector::Extent;

const EXTENTS_MAX: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DiskState {
    Working,
    /// Changes are refused until a sync succeeds.
    WriteFailed,
    /// Changes are refused until the next mount, and those since the last sync may be lost.
    FlushFailed,
    /// The mount could not store its repair. Changes are refused until the next one.
    RepairFailed,
}

pub struct Health {
    pub state: DiskState,
    /// The first failure since someone last asked.
    untold: Option<IoError>,
    /// Covers the sectors written since the last flush, and more if they are widely scattered.
    unflushed: ArrayVec<Extent, EXTENTS_MAX>,
    /// A flush has begun and not succeeded.
    is_flushing: bool,
    watcher: fn(DiskState),
}

impl Health {
    pub fn new() -> Self {
        // If only the kernel was reset, the drive may still hold writes of the last one.
        let unknown = Extent {
            first: Sector(0),
            count: 0,
        };
        Self {
            state: DiskState::Working,
            untold: None,
            unflushed: ArrayVec::from_iter([unknown]),
            is_flushing: false,
            watcher: |_| {},
        }
    }

    pub fn check_writable(&self) -> Result<(), Error> {
        match self.state {
            DiskState::Working => Ok(()),
            _ => Err(Error::ReadOnly),
        }
    }

    pub fn check_nothing_lost(&self) -> Result<(), Error> {
        match self.state {
            DiskState::Working | DiskState::WriteFailed => Ok(()),
            DiskState::FlushFailed | DiskState::RepairFailed => Err(Error::ReadOnly),
        }
    }

    pub fn begin_write(&mut self, run: Extent) -> Result<(), Error> {
        self.check_nothing_lost()?;
        let is_full = self.unflushed.is_full();
        let nearest = (self.unflushed.iter_mut()).min_by_key(|extent| gap(**extent, run));
        match nearest {
            Some(extent) if is_full || gap(*extent, run) == 0 => {
                let first = extent.first.min(run.first);
                let count = extent.end().max(run.end()) - first.0;
                *extent = Extent { first, count };
            }
            _ => self.unflushed.push(run),
        }
        Ok(())
    }

    /// Returns whether there is anything to flush.
    pub fn begin_flush(&mut self) -> Result<bool, Error> {
        self.check_nothing_lost()?;
        self.is_flushing = !self.unflushed.is_empty();
        Ok(self.is_flushing)
    }

    pub fn flushed(&mut self) {
        self.is_flushing = false;
        self.unflushed.clear();
    }

    pub fn synced(&mut self) {
        self.state = DiskState::Working;
    }

    /// Whether the drive may have dropped some of `run`, in a flush that failed or may yet fail.
    pub fn doubts(&self, run: Extent) -> bool {
        let overlaps = |extent: &Extent| extent.first.0 < run.end() && run.first.0 < extent.end();
        self.is_flushing && self.unflushed.iter().any(overlaps)
    }
}

/// How many sectors lie between two extents.
fn gap(one: Extent, other: Extent) -> u32 {
    let later_start = one.first.max(other.first).0;
    later_start.saturating_sub(one.end().min(other.end()))
}

impl Cache {
    pub fn disk_state(&self) -> DiskState {
        self.table.lock().health.state
    }

    pub fn check_writable(&self) -> Result<(), Error> {
        self.table.lock().health.check_writable()
    }

    /// Has `watcher` told of each new state. It runs with locks held, and must not call the cache.
    pub fn watch(&self, watcher: fn(DiskState)) {
        self.table.lock().health.watcher = watcher;
    }

    /// Fails if a write or a flush has failed since the last call.
    pub fn take_write_error(&self) -> Result<(), Error> {
        let error = self.table.lock().health.untold.take();
        error.map_or(Ok(()), |error| Err(error.into()))
    }

    /// Writes nothing more. The dirty slots stay, so that reads show the repaired tree.
    pub fn abandon_repair(&self) {
        self.update_health(|health| health.state = DiskState::RepairFailed);
    }

    pub(super) fn fail(&self, state: DiskState, error: IoError) -> Error {
        self.update_health(|health| {
            health.state = state;
            health.untold.get_or_insert(error);
        });
        error.into()
    }

    pub(super) fn update_health(&self, update: impl FnOnce(&mut Health)) {
        let mut table = self.table.lock();
        let before = table.health.state;
        update(&mut table.health);
        let Health { state, watcher, .. } = table.health;
        drop(table);
        if state != before {
            watcher(state);
        }
    }
}
