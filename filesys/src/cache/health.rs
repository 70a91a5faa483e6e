//! Disk errors: what the cache does after a write or a flush has failed.
//!
//! From the first failure on, the cache is read-only, so that no caller is told "written" about
//! bytes that cannot reach the disk. Reads go on, through the slots that are clean.
//!
//! A failed *write* leaves its slots dirty. Nothing is lost yet, and a sync that succeeds makes the
//! cache writable again.
//!
//! A failed *flush* is worse. The drive may have dropped any sector that was written since the last
//! flush, and the cache may have evicted its own copy. A second flush could succeed and hide that
//! loss. So nothing more is written, which leaves the disk as a power cut would. The unflushed
//! sectors are not read either, since the disk may hold older versions of them.

use arrayvec::ArrayVec;
use pintos_lib::block::{IoError, Sector};

use super::Cache;
use crate::Error;
use crate::sector::Extent;

/// How many ranges of unflushed sectors are kept apart. Beyond that, the nearest ones are merged,
/// which only makes a few more sectors unreadable after a failed flush.
const EXTENTS_MAX: usize = 16;

/// Whether the disk takes writes, and if not, why.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DiskState {
    Working,
    /// Changes are refused until a sync succeeds.
    WriteFailed,
    /// Changes are refused until the next mount, and those since the last sync may be lost.
    FlushFailed,
    /// The mount could not store the result of recovery. Changes are refused until the next mount.
    RecoveryFailed,
}

/// The part of the table that tracks the drive. Its methods never sleep.
pub struct DiskHealth {
    state: DiskState,
    /// The first failure since the last call of `take_write_error`.
    unreported: Option<IoError>,
    /// Covers the sectors written since the last flush, and more if they are widely scattered.
    unflushed: ArrayVec<Extent, EXTENTS_MAX>,
    /// A flush has begun and not succeeded.
    is_flushing: bool,
    watcher: fn(DiskState),
}

impl DiskHealth {
    pub fn new() -> Self {
        // After a reboot without a power cut, the drive may still hold unflushed writes of the
        // previous kernel. This empty extent makes the first flush count as needed.
        let unknown = Extent {
            first: Sector(0),
            count: 0,
        };
        Self {
            state: DiskState::Working,
            unreported: None,
            unflushed: ArrayVec::from_iter([unknown]),
            is_flushing: false,
            watcher: |_| {},
        }
    }

    /// Fails unless sectors may be changed.
    pub fn check_writable(&self) -> Result<(), Error> {
        match self.state {
            DiskState::Working => Ok(()),
            _ => Err(Error::ReadOnly),
        }
    }

    /// Fails unless dirty sectors may still be written.
    fn check_nothing_lost(&self) -> Result<(), Error> {
        match self.state {
            DiskState::Working | DiskState::WriteFailed => Ok(()),
            DiskState::FlushFailed | DiskState::RecoveryFailed => Err(Error::ReadOnly),
        }
    }

    /// Adds `run` to the unflushed sectors, or fails if nothing may be written any more.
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

    /// Returns whether there is anything to flush, and if so, notes that a flush has begun.
    pub fn begin_flush(&mut self) -> Result<bool, Error> {
        self.check_nothing_lost()?;
        self.is_flushing = !self.unflushed.is_empty();
        Ok(self.is_flushing)
    }

    /// Notes that a flush has succeeded.
    pub fn flushed(&mut self) {
        self.is_flushing = false;
        self.unflushed.clear();
    }

    /// Notes that every dirty sector has been stored, so an earlier failed write did no harm.
    pub fn synced(&mut self) {
        self.state = DiskState::Working;
    }

    /// Returns whether the drive may have dropped part of `run`, in a flush that has failed or is
    /// still in progress.
    pub fn may_have_lost(&self, run: Extent) -> bool {
        let overlaps = |extent: &Extent| extent.first.0 < run.end() && run.first.0 < extent.end();
        self.is_flushing && self.unflushed.iter().any(overlaps)
    }
}

/// Returns how many sectors lie between two extents.
fn gap(one: Extent, other: Extent) -> u32 {
    let later_start = one.first.max(other.first).0;
    later_start.saturating_sub(one.end().min(other.end()))
}

impl Cache {
    pub fn disk_state(&self) -> DiskState {
        self.table.lock().health.state
    }

    /// Fails with [`Error::ReadOnly`] if the cache refuses changes.
    pub fn check_writable(&self) -> Result<(), Error> {
        self.table.lock().health.check_writable()
    }

    /// Calls `watcher` with each new state from now on. The watcher runs with locks held, and must
    /// not call the cache.
    pub fn watch(&self, watcher: fn(DiskState)) {
        self.table.lock().health.watcher = watcher;
    }

    /// Fails if a write or a flush has failed since the last call.
    pub fn take_write_error(&self) -> Result<(), Error> {
        let error = self.table.lock().health.unreported.take();
        error.map_or(Ok(()), |error| Err(error.into()))
    }

    /// Stops all writing, because recovery could not store its changes. The dirty slots stay, so
    /// that reads still show the recovered file system.
    pub fn abandon_recovery(&self) {
        self.update_health(|health| health.state = DiskState::RecoveryFailed);
    }

    /// Sleeps until any flush in progress has ended, and fails if a flush has failed. A read of
    /// sectors that the drive `may_have_lost` calls this, and can be repeated if it succeeds.
    pub(super) fn wait_for_flush(&self) -> Result<(), Error> {
        drop(self.write_back_lock.lock());
        self.table.lock().health.check_nothing_lost()
    }

    /// Records a failed write or flush, and returns the error for the caller to pass on.
    pub(super) fn fail(&self, state: DiskState, error: IoError) -> Error {
        self.update_health(|health| {
            health.state = state;
            health.unreported.get_or_insert(error);
        });
        error.into()
    }

    /// Applies `update`, and tells the watcher if the state has changed.
    pub(super) fn update_health(&self, update: impl FnOnce(&mut DiskHealth)) {
        let mut table = self.table.lock();
        let before = table.health.state;
        update(&mut table.health);
        let DiskHealth { state, watcher, .. } = table.health;
        drop(table);
        if state != before {
            watcher(state);
        }
    }
}
