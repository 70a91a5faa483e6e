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
use crate::platform::WriteGuard;
use crate::sector::Extent;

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
    /// them. Read-ahead wants none. Stops at a sector that is cached already, or when no clean slot
    /// is to be had at once. The result may be empty, but then the way has been cleared for another
    /// try. A disk error fails the whole run, and the caller may try again without `ahead`.
    #[inline(never)]
    pub(super) fn load(
        &self,
        first: Tag,
        wanted: u32,
        ahead: u32,
    ) -> Result<ArrayVec<Claim<'_>, RUN_MAX>, Error> {
        let mut claims = ArrayVec::new();
        let mut table = self.table.lock();
        let obstacle = self.claim_run(&mut table, first, wanted, ahead, &mut claims);
        if claims.is_empty() {
            drop(table);
            obstacle.map(|it| self.overcome(it)).transpose()?;
            return Ok(claims);
        }
        if let Some(Obstacle::Dirty(slot)) = obstacle {
            table.in_the_way = Some(slot);
        }
        let run = Extent {
            first: first.sector,
            count: claims.len() as u32,
        };
        table.begin_read(run);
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

    /// Gives slots to the sectors of a `load`, and returns what stopped it, if not the run's end.
    #[inline(never)]
    fn claim_run<'a>(
        &'a self,
        table: &mut Table,
        first: Tag,
        wanted: u32,
        ahead: u32,
        claims: &mut ArrayVec<Claim<'a>, RUN_MAX>,
    ) -> Option<Obstacle> {
        if let Some(slot) = table.in_the_way.take() {
            return Some(Obstacle::Dirty(slot));
        }
        let mut busy = SlotSet::EMPTY;
        for index in 0..self.run_limit().min(wanted + ahead) {
            let tag = first.plus(index);
            if table.find(tag.sector).is_some() {
                break;
            }
            let claim = match self.claim(table, busy) {
                Ok(claim) => claim,
                Err(obstacle) => return Some(obstacle),
            };
            match index < wanted {
                true => table.assign(claim.slot, tag),
                false => table.assign_ahead(claim.slot, tag),
            }
            busy.insert(claim.slot);
            claims.push(claim);
        }
        None
    }

    /// Gives a slot to a sector without reading it. `None` means to start over.
    pub(super) fn claim_blank(&self, tag: Tag) -> Result<Option<Claim<'_>>, Error> {
        let mut table = self.table.lock();
        if table.find(tag.sector).is_some() {
            return Ok(None);
        }
        let gathering = table.gathering();
        match self.claim(&mut table, gathering) {
            Ok(claim) => {
                table.assign(claim.slot, tag);
                Ok(Some(claim))
            }
            Err(obstacle) => {
                drop(table);
                self.overcome(obstacle).map(|()| None)
            }
        }
    }

    /// One read takes at most half of the slots, so that it leaves room for other threads.
    fn run_limit(&self) -> u32 {
        self.buffers.len().div_ceil(2).min(RUN_MAX) as u32
    }

    /// Takes a clean, idle slot that is not among the `busy` ones. The caller assigns it a sector
    /// before it unlocks the table. Never sleeps.
    #[inline(never)]
    fn claim(&self, table: &mut Table, mut busy: SlotSet) -> Result<Claim<'_>, Obstacle> {
        while let Some(slot) = table.victim(busy) {
            match (self.buffer(slot).try_write(), table.stage(slot)) {
                (None, _) => busy.insert(slot),
                (Some(_), Some(_)) => return Err(Obstacle::Dirty(slot)),
                (Some(mut buffer), None) => {
                    buffer.valid = None;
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
