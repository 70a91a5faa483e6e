//! The buffer cache: all of the file system's I/O goes through its at most 64 slots.
//!
//! A short-lived lock guards the [`Table`] of which slot has which sector. Each slot's bytes have
//! a reader-writer lock of their own, and holding that is what keeps a slot from being evicted.
//! A slot is *empty*, *loading* (in the table, and write-locked by the thread that reads the
//! disk) or *valid*. A thread looks a sector up, lets go of the table, and only then waits for
//! the slot, so the table is never locked across I/O. By that time the slot may have been given
//! to another sector, so the thread checks, and starts over if need be.
//!
//! **A caller holds one guard at a time, and calls nothing here while it does.** Every busy slot
//! is therefore about to be released, and even a cache of one slot cannot deadlock.

mod clock;
mod policy;
mod read_ahead;
mod second_chance;
mod slots;
mod table;
mod write_back;

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::ops::{Deref, DerefMut};

use arrayvec::ArrayVec;
use pintos_lib::block::{BlockDevice, SECTOR_SIZE, Sector, SectorBytes};

use crate::Error;
use crate::layout::Extent;
use crate::platform::{Lock, LockGuard, ReadGuard, RwLock, WriteGuard, try_vec};
pub use policy::Policy;
use read_ahead::Requests;
pub use slots::SLOTS_MAX;
use slots::{Slot, SlotSet};
use table::Table;
use write_back::{Drive, Stage};

/// The most sectors that share one disk command.
pub const RUN_MAX: usize = 32;

/// What a sector is used for, which decides how long it is kept and when it may be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Data,
    Index,
    Directory,
    Inode,
}

/// A sector, with what the cache has to know about it.
#[derive(Clone, Copy)]
pub struct Tag {
    pub sector: Sector,
    /// The inode that the sector belongs to.
    pub owner: Sector,
    pub role: Role,
}

impl Tag {
    fn plus(self, sectors: u32) -> Self {
        Self {
            sector: Sector(self.sector.0 + sectors),
            ..self
        }
    }
}

/// Counts of sectors. They wrap around.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CacheStats {
    pub hits: u32,
    /// Sectors that were wanted and not there, including those that needed no read.
    pub misses: u32,
    /// Sectors read before anyone wanted them.
    pub read_aheads: u32,
    pub write_backs: u32,
}

pub struct Cache {
    device: Box<dyn BlockDevice>,
    buffers: Vec<RwLock<Buffer>>,
    table: Lock<Table>,
    /// Held to write, flush, or drop dirty slots. Without it, a dirty slot stays dirty.
    drive: Lock<Drive>,
    requests: Requests,
}

/// The bytes of one slot.
#[repr(C)]
pub struct Buffer {
    bytes: SectorBytes,
    /// The sector that `bytes` is a complete copy of.
    valid: Option<Sector>,
}

impl Deref for Buffer {
    type Target = SectorBytes;

    fn deref(&self) -> &SectorBytes {
        &self.bytes
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut SectorBytes {
        &mut self.bytes
    }
}

/// A slot that has just been given to a sector, and does not hold its bytes yet.
struct Claim<'a> {
    slot: Slot,
    buffer: WriteGuard<'a, Buffer>,
}

/// Why no slot can be claimed without waiting.
enum Obstacle {
    Dirty(Slot),
    AllBusy(Slot),
}

impl Cache {
    /// A cache of `slots` sectors, brought into the range from 1 to [`SLOTS_MAX`].
    pub fn new(device: Box<dyn BlockDevice>, policy: Policy, slots: usize) -> Result<Self, Error> {
        let slots = slots.clamp(1, SLOTS_MAX);
        let mut buffers = try_vec(slots)?;
        buffers.resize_with(slots, || {
            RwLock::new(Buffer {
                bytes: [0; SECTOR_SIZE],
                valid: None,
            })
        });
        Ok(Self {
            device,
            buffers,
            table: Lock::new(Table::new(policy, slots)),
            drive: Lock::new(Drive::Flushed),
            requests: Requests::new(),
        })
    }

    pub fn stats(&self) -> CacheStats {
        self.table.lock().stats
    }

    /// Shares a sector with other readers.
    pub fn read(&self, tag: Tag) -> Result<ReadGuard<'_, Buffer>, Error> {
        loop {
            let found = self.table.lock().hit(tag);
            let slot = match found {
                Some(slot) => Some(slot),
                None => self.load(tag, 1, 0)?.first().map(|claim| claim.slot),
            };
            if let Some(buffer) = slot.and_then(|slot| self.share(slot, tag.sector)) {
                return Ok(buffer);
            }
        }
    }

    /// Shows `count` adjacent sectors to `visit`, in order. Those that are missing share a command.
    #[inline]
    pub fn read_run(
        &self,
        first: Tag,
        count: u32,
        visit: &mut impl FnMut(&SectorBytes),
    ) -> Result<(), Error> {
        let mut done = 0;
        while done < count {
            let tag = first.plus(done);
            let found = self.table.lock().hit(tag);
            match found.map(|slot| self.share(slot, tag.sector)) {
                Some(Some(buffer)) => {
                    visit(&buffer);
                    done += 1;
                }
                Some(None) => {}
                None => done += self.read_missing(tag, count - done, visit)?,
            }
        }
        Ok(())
    }

    /// Loads and visits up to `wanted` sectors, and returns how many.
    #[inline(never)]
    fn read_missing(
        &self,
        first: Tag,
        wanted: u32,
        visit: &mut dyn FnMut(&SectorBytes),
    ) -> Result<u32, Error> {
        // If the read-ahead worker has not got here yet, its sectors come along in our command.
        let ahead = self.requests.take_over(first.sector).saturating_sub(wanted);
        let mut claims = self.load(first, wanted, ahead)?;
        claims.truncate(wanted as usize);
        claims.iter().for_each(|claim| visit(&claim.buffer));
        Ok(claims.len() as u32)
    }

    /// Takes a sector in order to change part of it.
    pub fn modify(&self, tag: Tag) -> Result<WriteGuard<'_, Buffer>, Error> {
        loop {
            let found = self.table.lock().hit(tag);
            let claim = match found {
                Some(slot) => self.take(slot, tag.sector),
                None => self.load(tag, 1, 0)?.pop(),
            };
            if let Some(Claim { slot, buffer }) = claim {
                let mut table = self.table.lock();
                if table.find(tag.sector) == Some(slot) {
                    let stage = table.stage(slot).unwrap_or(Stage::of_changed(tag.role));
                    table.set_stage(slot, Some(stage));
                    return Ok(buffer);
                }
            }
        }
    }

    /// Takes a sector whose old bytes do not matter, so that nothing is read. The caller must
    /// set all of its bytes. Unless it is data, nothing on the disk may lead to it yet.
    pub fn replace(&self, tag: Tag) -> Result<WriteGuard<'_, Buffer>, Error> {
        loop {
            let mut table = self.table.lock();
            let claim = if let Some(slot) = table.hit(tag) {
                drop(table);
                let claim = self.take(slot, tag.sector);
                table = self.table.lock();
                claim.filter(|_| table.find(tag.sector) == Some(slot))
            } else {
                match self.claim(&mut table, tag) {
                    Ok(claim) => {
                        table.stats.misses = table.stats.misses.wrapping_add(1);
                        Some(claim)
                    }
                    Err(obstacle) => {
                        self.overcome(obstacle, table)?;
                        continue;
                    }
                }
            };
            if let Some(Claim { slot, mut buffer }) = claim {
                table.set_stage(slot, Some(Stage::of_new(tag.role)));
                buffer.valid = Some(tag.sector);
                return Ok(buffer);
            }
        }
    }

    /// Like `replace`, with the bytes set to zero.
    pub fn zeroed(&self, tag: Tag) -> Result<WriteGuard<'_, Buffer>, Error> {
        let mut buffer = self.replace(tag)?;
        buffer.fill(0);
        Ok(buffer)
    }

    /// Empties every slot that is clean and idle, and zeroes the counters.
    pub fn reset(&self) {
        self.requests.clear();
        let mut table = self.table.lock();
        for slot in table.full().iter() {
            if let (None, Some(mut buffer)) = (table.stage(slot), self.buffer(slot).try_write()) {
                buffer.valid = None;
                table.vacate(slot);
            }
        }
        table.stats = CacheStats::default();
    }

    fn buffer(&self, slot: Slot) -> &RwLock<Buffer> {
        &self.buffers[slot.index()]
    }

    /// Waits to read `slot`, and gives up if it no longer holds `sector` by then.
    #[inline]
    fn share(&self, slot: Slot, sector: Sector) -> Option<ReadGuard<'_, Buffer>> {
        Some(self.buffer(slot).read()).filter(|buffer| buffer.valid == Some(sector))
    }

    /// Waits to write `slot`, and gives up if it no longer holds `sector` by then.
    #[inline]
    fn take(&self, slot: Slot, sector: Sector) -> Option<Claim<'_>> {
        let buffer = self.buffer(slot).write();
        (buffer.valid == Some(sector)).then_some(Claim { slot, buffer })
    }

    /// Reads, with one command, up to `wanted` sectors from `first` on and `ahead` more after
    /// them. Stops at a sector that is cached already, or when no slot is to be had at once. The
    /// result may be empty, but then the way has been cleared for another try.
    #[inline(never)]
    fn load(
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
                Err(obstacle) => return self.overcome(obstacle, table).map(|()| claims),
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
    fn claim(&self, table: &mut Table, tag: Tag) -> Result<Claim<'_>, Obstacle> {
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

    /// Unlocks the table, and sleeps until the obstacle is gone.
    #[inline(never)]
    fn overcome(&self, obstacle: Obstacle, table: LockGuard<'_, Table>) -> Result<(), Error> {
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
