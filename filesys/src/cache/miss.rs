//! What the cache does on a miss: finding slots, and reading the disk into them.
//!
//! A slot enters the table write-locked and stays so until it is loaded. A second thread that
//! wants the sector finds it and waits, so nothing is loaded twice or used half loaded. A dirty
//! victim stays in the table until it is written, so nobody reads the disk's older copy.

use arrayvec::ArrayVec;

use super::slots::{Slot, SlotSet};
use super::table::Table;
use super::{Buffer, Cache, RUN_MAX, Tag};
use crate::Error;
use crate::layout::Extent;
use crate::platform::WriteGuard;

/// A slot that this thread has to itself.
pub struct Claim<'a> {
    pub slot: Slot,
    pub buffer: WriteGuard<'a, Buffer>,
}

/// Why a slot cannot be claimed, or changed, at once.
pub enum Obstacle {
    Dirty(Slot),
    AllBusy(Slot),
    ReadOnly,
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
                    drop(table);
                    self.overcome(obstacle)?;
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
        let mut table = self.table.lock();
        if result.is_ok() && !table.health.doubts(run) {
            for (claim, sector) in claims.iter_mut().zip(run.sectors()) {
                claim.buffer.valid = Some(sector);
            }
            return Ok(claims);
        }
        claims.drain(..).for_each(|claim| table.vacate(claim.slot));
        drop(table);
        result?;
        // The bytes are in doubt because of a flush. If that ends well, they can be read again.
        drop(self.write_turn.lock());
        self.table.lock().health.check_nothing_lost()?;
        Ok(claims)
    }

    /// Gives a slot to a sector without reading it. `None` means to start over.
    pub(super) fn claim_blank(&self, tag: Tag) -> Result<Option<Claim<'_>>, Error> {
        let mut table = self.table.lock();
        if table.find(tag.sector).is_some() {
            return Ok(None);
        }
        match self.claim(&mut table, tag) {
            Ok(claim) => {
                table.stats.misses = table.stats.misses.wrapping_add(1);
                Ok(Some(claim))
            }
            Err(obstacle) => {
                drop(table);
                self.overcome(obstacle).map(|()| None)
            }
        }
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
        let oldest = table.victim(SlotSet::EMPTY);
        Err(oldest.map_or(Obstacle::ReadOnly, Obstacle::AllBusy))
    }

    /// Sleeps until it is worth trying again. The caller holds no lock of the cache.
    #[inline(never)]
    pub(super) fn overcome(&self, obstacle: Obstacle) -> Result<(), Error> {
        match obstacle {
            Obstacle::AllBusy(slot) => drop(self.buffer(slot).write()),
            // If this fails, the next try is refused if it is a change, and else finds a clean slot.
            Obstacle::Dirty(slot) => _ = self.clean(slot),
            Obstacle::ReadOnly => return Err(Error::ReadOnly),
        }
        Ok(())
    }
}
