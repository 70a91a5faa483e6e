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
//!
//! `miss` loads sectors, into slots that `policy` and `streams` choose. `read_ahead` does so in the
//! background, as far as `readers` allows. `write_back` stores them, and `health` stops it for a
//! failing disk.

mod clock;
mod health;
mod miss;
mod policy;
mod read_ahead;
mod readers;
mod second_chance;
mod slots;
mod streams;
mod table;
#[cfg(not(target_os = "none"))]
pub mod trace;
mod write_back;

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::ops::{Deref, DerefMut};

use pintos_lib::block::{BlockDevice, SECTOR_SIZE, Sector, SectorBytes};

use crate::Error;
use crate::platform::{Condvar, Lock, ReadGuard, RwLock, WriteGuard, try_box, try_vec};
pub use health::DiskState;
use miss::{Claim, Obstacle};
pub use policy::ReplacementPolicy;
pub use read_ahead::ReadAheadWindow;
pub use slots::SLOTS_MAX;
use slots::Slot;
use table::Table;
use write_back::WriteStage;

/// The most sectors that share one disk command.
pub const RUN_MAX: usize = 32;

/// What a sector is used for, which decides how long it is kept and when it may be written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SectorRole {
    #[default]
    Data,
    /// An index sector that points straight at a file's data.
    LeafIndirect,
    /// Any other index sector.
    Indirect,
    Directory,
    Inode,
}

/// A sector, with what the cache has to know about it.
#[derive(Clone, Copy)]
pub struct Tag {
    pub sector: Sector,
    /// The inode that the sector belongs to.
    pub owner: Sector,
    pub role: SectorRole,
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
    /// Boxed, since mounting moves the cache from frame to frame of a small stack.
    table: Box<Lock<Table>>,
    /// Held to write, flush, or drop dirty slots. Without it, a dirty slot stays dirty.
    write_turn: Lock<()>,
    /// Wakes the read-ahead worker.
    request_made: Condvar,
    #[cfg(not(target_os = "none"))]
    pub recorder: trace::Recorder,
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

impl Cache {
    /// A cache of `slots` sectors, brought into the range from 1 to [`SLOTS_MAX`].
    pub fn new(
        device: Box<dyn BlockDevice>,
        policy: ReplacementPolicy,
        slots: usize,
    ) -> Result<Self, Error> {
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
            table: try_box(Lock::new(Table::new(policy, slots)?))?,
            write_turn: Lock::new(()),
            request_made: Condvar::new(),
            #[cfg(not(target_os = "none"))]
            recorder: trace::Recorder::default(),
        })
    }

    pub fn stats(&self) -> CacheStats {
        self.table.lock().stats
    }

    /// Shares a sector with other readers.
    pub fn read(&self, tag: Tag) -> Result<ReadGuard<'_, Buffer>, Error> {
        self.record_use(tag, 1);
        loop {
            let found = self.table.lock().hit(tag);
            let buffer = match found {
                Some(slot) => self.share(slot, tag.sector),
                // Looked at in place: `?` would put a second copy of it on the stack.
                None => match &mut self.load(tag, 1, 0) {
                    // If we let go first, threads could evict each other's sectors for ever.
                    Ok(claims) => claims.pop().map(|it| WriteGuard::downgrade(it.buffer)),
                    Err(error) => return Err(*error),
                },
            };
            if let Some(buffer) = buffer {
                return Ok(buffer);
            }
        }
    }

    /// Shows `count` adjacent sectors to `visit`, in order. Those that are missing share a command.
    pub fn read_run(
        &self,
        first: Tag,
        count: u32,
        visit: &mut impl FnMut(&SectorBytes),
    ) -> Result<(), Error> {
        self.record_use(first, count);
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
        let asked_for = self.table.lock().requests.count_from(first.sector);
        let ahead = asked_for.saturating_sub(wanted);
        let mut claims = match self.load(first, wanted, ahead) {
            // The bad sector may be one that nobody has asked for.
            Err(_) if ahead > 0 => self.load(first, wanted, 0)?,
            loaded => loaded?,
        };
        claims.truncate(wanted as usize);
        claims.iter().for_each(|claim| visit(&claim.buffer));
        Ok(claims.len() as u32)
    }

    /// Takes a sector in order to change part of it. Fails once the disk has refused a write.
    pub fn modify(&self, tag: Tag) -> Result<WriteGuard<'_, Buffer>, Error> {
        self.record_use(tag, 1);
        loop {
            let found = self.table.lock().hit(tag);
            let claim = match found {
                Some(slot) => self.take(slot, tag.sector),
                None => self.load(tag, 1, 0)?.pop(),
            };
            let stage = |old: Option<WriteStage>| old.unwrap_or(WriteStage::of_changed(tag.role));
            if let Some(claim) = claim
                && let Some(buffer) = self.make_dirty(claim, tag, stage)?
            {
                return Ok(buffer);
            }
        }
    }

    /// Like `modify`, for a sector whose old bytes do not matter, so that nothing is read. The
    /// caller must set all of its bytes. Unless it is data, nothing on the disk may lead to it yet.
    pub fn replace(&self, tag: Tag) -> Result<WriteGuard<'_, Buffer>, Error> {
        self.record_use(tag, 1);
        loop {
            let found = self.table.lock().hit(tag);
            let claim = match found {
                Some(slot) => self.take(slot, tag.sector),
                None => self.claim_blank(tag)?,
            };
            if let Some(claim) = claim
                && let Some(buffer) =
                    self.make_dirty(claim, tag, |_| WriteStage::of_new(tag.role))?
            {
                return Ok(buffer);
            }
        }
    }

    /// `stage` gives the slot's new stage from its old one. `None` means to start over.
    fn make_dirty<'a>(
        &self,
        Claim { slot, mut buffer }: Claim<'a>,
        tag: Tag,
        stage: impl FnOnce(Option<WriteStage>) -> WriteStage,
    ) -> Result<Option<WriteGuard<'a, Buffer>>, Error> {
        let mut table = self.table.lock();
        // `discard` does not wait for a slot's lock.
        if table.find(tag.sector) != Some(slot) {
            return Ok(None);
        }
        let obstacle = match table.health.check_writable() {
            Ok(()) => table.excess_dirty(slot).map(Obstacle::Dirty),
            Err(_) => Some(Obstacle::ReadOnly),
        };
        if let Some(obstacle) = obstacle {
            if buffer.valid.is_none() {
                table.vacate(slot);
            }
            drop((buffer, table));
            return self.overcome(obstacle).map(|()| None);
        }
        let stage = stage(table.stage(slot));
        table.mark_dirty(slot, stage, tag.role);
        buffer.valid = Some(tag.sector);
        Ok(Some(buffer))
    }

    /// Like `replace`, with the bytes set to zero.
    pub fn zeroed(&self, tag: Tag) -> Result<WriteGuard<'_, Buffer>, Error> {
        let mut buffer = self.replace(tag)?;
        buffer.fill(0);
        Ok(buffer)
    }

    /// Empties every slot that is clean and idle, and zeroes the counters.
    pub fn reset(&self) {
        let mut table = self.table.lock();
        for slot in table.full().iter() {
            if let (None, Some(mut buffer)) = (table.stage(slot), self.buffer(slot).try_write()) {
                buffer.valid = None;
                table.vacate(slot);
            }
        }
        table.reset();
    }

    fn buffer(&self, slot: Slot) -> &RwLock<Buffer> {
        &self.buffers[slot.index()]
    }

    /// Waits to read `slot`, and gives up if it no longer holds `sector` by then.
    fn share(&self, slot: Slot, sector: Sector) -> Option<ReadGuard<'_, Buffer>> {
        Some(self.buffer(slot).read()).filter(|buffer| buffer.valid == Some(sector))
    }

    /// Waits to write `slot`, and gives up if it no longer holds `sector` by then.
    fn take(&self, slot: Slot, sector: Sector) -> Option<Claim<'_>> {
        let buffer = self.buffer(slot).write();
        (buffer.valid == Some(sector)).then_some(Claim { slot, buffer })
    }
}

/// Only the host records traces.
#[cfg(target_os = "none")]
impl Cache {
    fn record_use(&self, _first: Tag, _count: u32) {}

    fn record_removal(&self, _owner: Sector) {}
}
