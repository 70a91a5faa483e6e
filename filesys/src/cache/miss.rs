//! A cache miss: evicting a sector to free a slot, and reading the disk into that slot.
//!
//! # Example
//!
//! Threads A and B both want sector 90, which is not cached. The victim is slot 1, with sector 55.
//!
//! ```text
//!   A                                         B
//!   locks the table, finds no sector 90
//!   write-locks buffer 1, without waiting
//!   enters "slot 1 holds 90", evicting 55
//!   unlocks the table
//!   sleeps until the disk has read 90         locks the table, finds 90 in slot 1, unlocks it
//!   marks buffer 1 valid                      sleeps on the lock of buffer 1
//!   uses the bytes, unlocks buffer 1
//!                                             sees that buffer 1 is valid for 90, uses the bytes
//! ```
//!
//! - **No sector is loaded twice.** A checks that 90 is absent and enters it in one hold of the
//!   table's lock, *before* it reads the disk. So B finds the sector, though its bytes are not
//!   there.
//! - **Nobody sees a half-loaded sector,** because A holds the buffer's lock until the read is
//!   done.
//! - **The table is not locked across I/O,** so hits on other sectors go on meanwhile.
//! - **Nobody reads a stale copy from the disk.** Had slot 1 been dirty, A would have unlocked
//!   everything, written sector 55 back while it was still in the table, and started over.

use arrayvec::ArrayVec;

use super::slots::{RUN_MAX, Slot, SlotSet};
use super::table::{Fetch, Table};
use super::tag::Tag;
use super::{Buffer, Cache};
use crate::Error;
use crate::platform::WriteGuard;
use crate::sector::Extent;

/// A slot whose buffer this thread has locked for writing.
pub struct LockedSlot<'a> {
    pub slot: Slot,
    pub buffer: WriteGuard<'a, Buffer>,
}

/// The locked slots of adjacent sectors, in disk order.
type LockedRun<'a> = ArrayVec<LockedSlot<'a>, RUN_MAX>;

/// Why a thread cannot have a slot, or make one dirty, without sleeping first.
pub enum Obstacle {
    /// This slot must be written back.
    Dirty(Slot),
    /// Every slot that could be evicted is pinned, and this is the one to wait for.
    AllPinned(Slot),
    /// The disk refuses writes, so waiting would not help.
    ReadOnly,
}

impl Cache {
    /// Reads up to `count` adjacent sectors into the cache with one disk command, and returns their
    /// slots, still locked. May sleep. A disk error fails the whole run, and none of it is cached.
    ///
    /// The run ends early at a sector that is cached, or when the next victim is dirty or pinned.
    /// If the run is empty, the caller must look its sector up again: another thread has loaded it,
    /// this call has only made room for it, or the disk has been failing.
    // Not inlined, so that gdb can stop at each cache miss.
    #[inline(never)]
    pub(super) fn load(
        &self,
        first: Tag,
        count: u32,
        fetch: Fetch,
    ) -> Result<LockedRun<'_>, Error> {
        let mut run = LockedRun::new();
        let assigned = self.assign_run(first, count, fetch, &mut run);
        if !run.is_empty() {
            self.read_from_disk(first, &mut run)?;
        } else if let Err(obstacle) = assigned {
            self.wait_out(obstacle)?;
        }
        Ok(run)
    }

    /// Like `load`, for one sector that the caller needs now.
    // Not inlined, so that a hit has no array of locked slots in its stack frame.
    #[inline(never)]
    pub(super) fn load_one(&self, tag: Tag) -> Result<Option<LockedSlot<'_>>, Error> {
        // With `?`, unoptimized code would put a second copy of the array on the stack.
        match &mut self.load(tag, 1, Fetch::Demand) {
            Ok(run) => Ok(run.pop()),
            Err(error) => Err(*error),
        }
    }

    /// Gives a slot to a sector that the caller will overwrite whole. May sleep. Returns `None` if
    /// the caller must look the sector up again.
    pub(super) fn assign_without_reading(&self, tag: Tag) -> Result<Option<LockedSlot<'_>>, Error> {
        let mut table = self.table.lock();
        if table.find(tag.sector).is_some() {
            return Ok(None);
        }
        let spared = table.scans.spared_by_writers(table.dirty());
        match self.lock_victim(&mut table, spared) {
            Ok(locked) => {
                table.assign(locked.slot, tag, Fetch::Demand);
                Ok(Some(locked))
            }
            Err(obstacle) => {
                drop(table);
                self.wait_out(obstacle)?;
                Ok(None)
            }
        }
    }

    /// Enters the sectors of a `load` in the table, and adds their locked slots to `run`.
    fn assign_run<'a>(
        &'a self,
        first: Tag,
        count: u32,
        fetch: Fetch,
        run: &mut LockedRun<'a>,
    ) -> Result<(), Obstacle> {
        // One read pins at most half of the slots, and leaves the rest to other threads.
        let count_max = self.buffers.len().div_ceil(2).min(RUN_MAX) as u32;
        let mut taken = SlotSet::EMPTY;
        let mut table = self.table.lock();
        for tag in (0..count.min(count_max)).map(|index| first.plus(index)) {
            // The table has been unlocked since the caller's lookup, so even the first sector may
            // be there by now.
            if table.find(tag.sector).is_some() {
                break;
            }
            let locked = self.lock_victim(&mut table, taken)?;
            table.assign(locked.slot, tag, fetch);
            taken.insert(locked.slot);
            run.push(locked);
        }
        Ok(())
    }

    /// Chooses a slot to evict, apart from the `excluded` ones, and locks it. The caller must
    /// assign the slot a sector before it unlocks the table. Never sleeps, since the table is
    /// locked.
    fn lock_victim(
        &self,
        table: &mut Table,
        excluded: SlotSet,
    ) -> Result<LockedSlot<'_>, Obstacle> {
        let mut pinned = SlotSet::EMPTY;
        while let Some(slot) = table.victim(excluded | pinned) {
            let Some(mut buffer) = self.buffer(slot).try_write() else {
                pinned.insert(slot);
                continue;
            };
            if table.dirty().contains(slot) {
                return Err(Obstacle::Dirty(slot));
            }
            // A thread that found the old sector, and has yet to lock the buffer, will start over.
            buffer.valid = None;
            return Ok(LockedSlot { slot, buffer });
        }
        Err(match pinned.first() {
            Some(slot) => Obstacle::AllPinned(slot),
            // Every slot is dirty, and `victim` passes over those while the disk refuses writes.
            None => Obstacle::ReadOnly,
        })
    }

    /// Fills the buffers of `run` from the disk, and marks them valid. If that cannot be done,
    /// takes their sectors out of the table again, and leaves `run` empty.
    fn read_from_disk(&self, first: Tag, run: &mut LockedRun<'_>) -> Result<(), Error> {
        let extent = Extent {
            first: first.sector,
            count: run.len() as u32,
        };
        let mut targets = ArrayVec::<_, RUN_MAX>::new();
        targets.extend(run.iter_mut().map(|locked| &mut locked.buffer.bytes));
        let result = self.device.read(extent.first, &mut targets);
        drop(targets);

        let mut table = self.table.lock();
        // A failing disk may have lost a write of these sectors, so the bytes may be stale (see
        // `health.rs`). Then wait for the next flush, and leave `run` empty: the caller retries.
        if result.is_ok() && !table.health.may_have_lost(extent) {
            for (locked, sector) in run.iter_mut().zip(extent.sectors()) {
                locked.buffer.valid = Some(sector);
            }
            return Ok(());
        }
        run.drain(..)
            .for_each(|locked| table.invalidate(locked.slot));
        drop(table);
        result?;
        self.wait_for_flush()
    }

    /// Sleeps until `obstacle` is out of the way. The caller must hold no lock of the cache.
    pub(super) fn wait_out(&self, obstacle: Obstacle) -> Result<(), Error> {
        match obstacle {
            // An error can be ignored here. It makes the cache read-only, so on its next try the
            // caller either is refused or gets a clean victim.
            Obstacle::Dirty(slot) => _ = self.write_back_victim(slot),
            Obstacle::AllPinned(slot) => drop(self.buffer(slot).write()),
            Obstacle::ReadOnly => return Err(Error::ReadOnly),
        }
        Ok(())
    }
}
