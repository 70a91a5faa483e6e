//! What the cache does on a miss: finding slots, and reading the disk into them.
//!
//! A slot enters the table write-locked and stays so until it is loaded. A second thread that
//! wants the sector finds it and waits, so nothing is loaded twice or used half loaded. A dirty
//! victim stays in the table until it is written, so nobody reads the disk's older copy.

use arrayvec::ArrayVec;

use super::slots::{Slot, SlotSet};
use super::table::Table;
use super::write_back::Stage;
use super::{Buffer, Cache, RUN_MAX, Tag};
use crate::Error;
use crate::layout::Extent;
use crate::platform::{LockGuard, WriteGuard};

/// A slot that this thread has to itself.
pub struct Claim<'a> {
    pub slot: Slot,
    pub buffer: WriteGuard<'a, Buffer>,
}

/// Why no slot can be claimed without waiting.
pub enum Obstacle {
    Dirty(Slot),
    AllBusy(Slot),
}

impl Cache {
    /// Reads, with one command, up to `wanted` sectors from `first` on and `ahead` more after
    /// them. Stops at a sector that is cached already, or when no slot is to be had at once. The
    /// result may be empty, but then the way has been cleared for another try.
    #[inline(never)]
    pub(super) fn load(
        &self,
        first: Tag,
        wanted: u32,
        ahead: u32,
    ) -> Result<ArrayVec<Claim<'_>, RUN_MAX>, Error> {
        let mut claims = ArrayVec::new();
        let mut table = self.table.lock();
        for tag in (0..self.run_limit().min(wanted + ahead)).map(|index| first.plus(index)) {
            if table.find(tag.sector).is_some() {
                break;
            }
            match self.claim(&mut table, tag) {
                Ok(claim) => claims.push(claim),
                Err(_) if !claims.is_empty() => break,
                Err(obstacle) => {
                    // A sector that cannot be written is no reason to fail a read of another.
                    self.overcome(obstacle, table)
                        .or_else(|error| self.empty_clean_slot().ok_or(error))?;
                    return Ok(claims);
                }
            }
        }
        let run = Extent {
            first: first.sector,
            count: claims.len() as u32,
        };
        if run.count == 0 {
            return Ok(claims);
        }
        let stats = &mut table.stats;
        stats.misses = stats.misses.wrapping_add(run.count.min(wanted));
        stats.read_aheads = stats
            .read_aheads
            .wrapping_add(run.count.saturating_sub(wanted));
        drop(table);

        let mut targets: ArrayVec<_, RUN_MAX> = claims
            .iter_mut()
            .map(|claim| &mut claim.buffer.bytes)
            .collect();
        let result = self.device.read(run.first, &mut targets);
        drop(targets);
        for (claim, sector) in claims.iter_mut().zip(run.sectors()) {
            match result {
                Ok(()) => claim.buffer.valid = Some(sector),
                Err(_) => self.table.lock().vacate(claim.slot),
            }
        }
        result?;
        Ok(claims)
    }

    /// One read takes at most half of the slots, so that it leaves room for other threads.
    pub fn run_limit(&self) -> u32 {
        self.buffers.len().div_ceil(2).min(RUN_MAX) as u32
    }

    /// Evicts a clean, idle slot and gives it to a sector that is not in the cache. Never sleeps.
    #[inline]
    pub(super) fn claim(&self, table: &mut Table, tag: Tag) -> Result<Claim<'_>, Obstacle> {
        let mut busy = SlotSet::EMPTY;
        while let Some(slot) = table.victim(busy) {
            match (self.buffer(slot).try_write(), table.stage(slot)) {
                (None, _) => busy.insert(slot),
                (Some(_), Some(_)) => return Err(Obstacle::Dirty(slot)),
                (Some(mut buffer), None) => {
                    buffer.valid = None;
                    table.assign(slot, tag);
                    return Ok(Claim { slot, buffer });
                }
            }
        }
        let oldest = table.victim(SlotSet::EMPTY).expect("a cache has slots");
        Err(Obstacle::AllBusy(oldest))
    }

    #[cold]
    fn empty_clean_slot(&self) -> Option<()> {
        let mut table = self.table.lock();
        let mut passed_over = table.dirty_through(Stage::Inodes);
        loop {
            let slot = table.victim(passed_over)?;
            if let Some(mut buffer) = self.buffer(slot).try_write() {
                buffer.valid = None;
                table.vacate(slot);
                table.stats.substitutes = table.stats.substitutes.wrapping_add(1);
                return Some(());
            }
            passed_over.insert(slot);
        }
    }

    /// Unlocks the table, and sleeps until the obstacle is gone.
    #[inline(never)]
    pub(super) fn overcome(
        &self,
        obstacle: Obstacle,
        table: LockGuard<'_, Table>,
    ) -> Result<(), Error> {
        drop(table);
        match obstacle {
            Obstacle::AllBusy(slot) => {
                drop(self.buffer(slot).write());
                Ok(())
            }
            // A sector that cannot be written stays dirty, and must not block every later miss.
            Obstacle::Dirty(slot) => self
                .clean(slot)
                .inspect_err(|_| self.table.lock().spare(slot)),
        }
    }
}
