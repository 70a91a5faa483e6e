//! The buffer cache: up to 64 disk sectors kept in memory, with write-back.
//!
//! All I/O of a mounted file system goes through the cache. Each cached sector is in a *slot*.
//!
//! ```text
//!   table: one lock, never held across I/O      buffers: one reader-writer lock for each slot
//!   +------+--------+-------+                   +-----------+----------+
//!   | slot | sector | dirty |                   | bytes     | valid    |
//!   |   0  |   17   |  yes  | ----------------> | ......... | Some(17) | two readers
//!   |   1  |   90   |  no   | ----------------> | ......... | None     | its loader
//!   |   2  | empty  |       | ----------------> |           |          | nobody
//!   +------+--------+-------+                   +-----------+----------+
//! ```
//!
//! A thread looks its sector up in the table, unlocks the table, and only then waits for the
//! buffer's lock. So a thread that waits for the disk never delays a hit on another sector.
//! A locked buffer is *pinned*: its slot is not evicted. Between the two locks the slot may be
//! given to another sector, so the thread checks [`Buffer::valid`], and starts over if need be.
//!
//! # The interface
//!
//! This is all that the rest of the file system uses. Any call may sleep.
//!
//! | To | Call | In |
//! |---|---|---|
//! | read sectors | `read`, `read_run` | this file |
//! | change a sector | `modify`, `overwrite`, `zeroed` | this file |
//! | get changes to the disk, or drop them | `sync`, `finish_inode`, `discard` | `write_back.rs` |
//! | read ahead | [`ReadAheadWindow`], `read_ahead`, and its thread's calls | `read_ahead/` |
//! | learn of disk errors | `check_writable`, `disk_state`, `take_write_error` | `health.rs` |
//! | react to them | `watch`, `abandon_recovery` | `health.rs` |
//! | measure | `stats`, `reset`; on the host, `take_trace` | this file, `trace.rs` |
//!
//! **A caller holds one buffer at a time, and does not call the cache while it does.** Every pinned
//! slot is therefore about to be released, and even a cache of one slot cannot deadlock.
//!
//! # Reading order
//!
//! 1. `tag.rs` and `slots.rs` are the vocabulary, and `table.rs` is the table above.
//! 2. [`Cache::read`], below, is a cache hit. `miss.rs` is a cache miss, with its eviction.
//! 3. `policy/` chooses the slot to evict: by the clock, or by default by two FIFO lists.
//! 4. `write_back.rs` stores dirty sectors, in an order that survives a power cut.
//!
//! That is a whole cache, and the rest can wait. `health.rs` handles a failing disk, and
//! `starvation.rs` limits how often a thread starts over.
//! `scan_resistance.rs` and `read_ahead/` only save I/O.

mod dirty;
mod health;
mod miss;
mod policy;
mod read_ahead;
mod scan_resistance;
mod slots;
mod starvation;
mod table;
mod tag;
#[cfg(not(target_os = "none"))]
pub mod trace;
mod write_back;

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::ops::{Deref, DerefMut};

use pintos_lib::block::{BlockDevice, SECTOR_SIZE, Sector, SectorBytes};

use crate::Error;
use crate::platform::{Lock, ReadGuard, RwLock, WriteGuard, try_box, try_vec};
pub use health::DiskState;
use miss::{LockedSlot, Obstacle};
pub use policy::ReplacementPolicy;
use read_ahead::ReadAhead;
pub use read_ahead::ReadAheadWindow;
use slots::Slot;
pub use slots::{RUN_MAX, SLOTS_MAX};
use starvation::{Attempts, StarvationLock};
pub use table::CacheStats;
use table::{Fetch, Table};
use tag::WriteStage;
pub use tag::{SectorRole, Tag};

/// The buffer cache of one disk.
///
/// The lock order is `starvation_lock`, `write_back_lock`, buffers, `read_ahead`, `table`.
pub struct Cache {
    device: Box<dyn BlockDevice>,
    starvation_lock: StarvationLock,
    /// Held to write, flush or discard dirty sectors. Until then, a dirty slot stays dirty.
    write_back_lock: Lock<()>,
    buffers: Vec<RwLock<Buffer>>,
    // The large fields are boxed, because mounting moves the cache around on a small kernel stack.
    read_ahead: Box<ReadAhead>,
    table: Box<Lock<Table>>,
}

/// The bytes of one slot.
// The bytes come first, so that they are aligned for copying by words.
#[repr(C)]
pub struct Buffer {
    bytes: SectorBytes,
    /// The sector of which `bytes` is a complete copy, or `None` while the slot is being loaded.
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
    /// Makes an empty cache. The number of `slots` is clamped to between 1 and [`SLOTS_MAX`].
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
            starvation_lock: StarvationLock::new(),
            write_back_lock: Lock::new(()),
            buffers,
            read_ahead: try_box(ReadAhead::new(slots)?)?,
            table: try_box(Lock::new(Table::new(policy, slots)?))?,
        })
    }

    /// Returns a sector's buffer, locked for reading. Reads the disk if the sector is not cached.
    pub fn read(&self, tag: Tag) -> Result<ReadGuard<'_, Buffer>, Error> {
        let mut attempts = self.starvation_lock.attempts();
        loop {
            let found = self.table.lock().look_up(tag);
            let buffer = match found {
                // A cache hit.
                Some(slot) => self.lock_shared(slot, tag.sector),
                // A cache miss. The buffer stays locked from loading to use, or else threads that
                // are short of slots could evict each other's sectors for ever.
                None => {
                    attempts.begin_next();
                    (self.load_one(tag)?).map(|loaded| WriteGuard::downgrade(loaded.buffer))
                }
            };
            if let Some(buffer) = buffer {
                return Ok(buffer);
            }
        }
    }

    /// Calls `visit` on each of `count` adjacent sectors, in order. Adjacent sectors that are not
    /// cached are read with one disk command.
    pub fn read_run(
        &self,
        first: Tag,
        count: u32,
        visit: &mut impl FnMut(&SectorBytes),
    ) -> Result<(), Error> {
        let mut done = 0;
        while done < count {
            let tag = first.plus(done);
            let mut attempts = self.starvation_lock.attempts();
            done += loop {
                let found = self.table.lock().look_up(tag);
                let visited = match found {
                    Some(slot) => self.lock_shared(slot, tag.sector).map_or(0, |buffer| {
                        visit(&buffer);
                        1
                    }),
                    None => self.load_and_visit(tag, count - done, &mut attempts, visit)?,
                };
                if visited > 0 {
                    break visited;
                }
            };
        }
        Ok(())
    }

    /// Returns a sector's buffer, locked for writing and marked dirty. Reads the disk if the sector
    /// is not cached. The change reaches the disk later, in `write_back.rs`.
    ///
    /// Fails with [`Error::ReadOnly`] once the disk has refused a write.
    pub fn modify(&self, tag: Tag) -> Result<WriteGuard<'_, Buffer>, Error> {
        // A sector that is dirty already keeps its stage.
        let stage = |old: Option<WriteStage>| old.unwrap_or(WriteStage::of_changed(tag.role));
        let mut attempts = self.starvation_lock.attempts();
        loop {
            attempts.begin_next();
            let found = self.table.lock().look_up(tag);
            let locked = match found {
                Some(slot) => self.lock_exclusive(slot, tag.sector),
                None => self.load_one(tag)?,
            };
            if let Some(locked) = locked
                && let Some(buffer) = self.make_dirty(locked, tag, stage)?
            {
                return Ok(buffer);
            }
        }
    }

    /// Like `modify`, but never reads the disk, so the caller must set all of the sector's bytes.
    /// The sector must be file data, or metadata that nothing on the disk points to yet.
    pub fn overwrite(&self, tag: Tag) -> Result<WriteGuard<'_, Buffer>, Error> {
        let stage = |_| WriteStage::of_new(tag.role);
        let mut attempts = self.starvation_lock.attempts();
        loop {
            attempts.begin_next();
            let found = self.table.lock().look_up(tag);
            let locked = match found {
                Some(slot) => self.lock_exclusive(slot, tag.sector),
                None => self.assign_without_reading(tag)?,
            };
            if let Some(locked) = locked
                && let Some(buffer) = self.make_dirty(locked, tag, stage)?
            {
                return Ok(buffer);
            }
        }
    }

    /// Like `overwrite`, with the bytes set to zero.
    pub fn zeroed(&self, tag: Tag) -> Result<WriteGuard<'_, Buffer>, Error> {
        let mut buffer = self.overwrite(tag)?;
        buffer.fill(0);
        Ok(buffer)
    }

    /// Returns the counters. Never waits for the disk.
    pub fn stats(&self) -> CacheStats {
        self.table.lock().stats
    }

    /// Empties every slot that is neither dirty nor pinned, and zeroes the counters, so that a
    /// measurement can start with a cold cache.
    pub fn reset(&self) {
        self.read_ahead.cancel_all();
        let mut table = self.table.lock();
        for slot in (table.occupied() - table.dirty()).iter() {
            if let Some(mut buffer) = self.buffer(slot).try_write() {
                buffer.valid = None;
                table.invalidate(slot);
            }
        }
        table.scans.forget_evictions();
        table.stats = CacheStats::default();
    }

    fn buffer(&self, slot: Slot) -> &RwLock<Buffer> {
        &self.buffers[slot.index()]
    }

    /// Locks `slot` for reading. Returns `None` if the slot no longer holds `sector` by then.
    fn lock_shared(&self, slot: Slot, sector: Sector) -> Option<ReadGuard<'_, Buffer>> {
        let buffer = self.buffer(slot).read();
        (buffer.valid == Some(sector)).then_some(buffer)
    }

    /// Locks `slot` for writing. Returns `None` if the slot no longer holds `sector` by then.
    fn lock_exclusive(&self, slot: Slot, sector: Sector) -> Option<LockedSlot<'_>> {
        let buffer = self.buffer(slot).write();
        (buffer.valid == Some(sector)).then_some(LockedSlot { slot, buffer })
    }

    /// Loads up to `count` sectors, calls `visit` on each, and returns how many there were.
    fn load_and_visit(
        &self,
        first: Tag,
        count: u32,
        attempts: &mut Attempts<'_>,
        visit: &mut dyn FnMut(&SectorBytes),
    ) -> Result<u32, Error> {
        attempts.begin_next();
        // Read-ahead waits for a starving thread, which must not wait for itself.
        if !attempts.is_starving() && self.serve_request_for(first.sector) {
            // Read-ahead was late, and has caught up now. The caller looks the sector up again.
            return Ok(0);
        }
        self.visit_from_disk(first, count, visit)
    }

    // Not inlined, so that neither a hit nor read-ahead has this array of locked slots on its
    // stack.
    #[inline(never)]
    fn visit_from_disk(
        &self,
        first: Tag,
        count: u32,
        visit: &mut dyn FnMut(&SectorBytes),
    ) -> Result<u32, Error> {
        let run = self.load(first, count, Fetch::Demand)?;
        run.iter().for_each(|loaded| visit(&loaded.buffer));
        Ok(run.len() as u32)
    }

    /// Marks a locked slot dirty, and returns its buffer. `stage` computes the slot's write stage
    /// from its old one. Returns `None` if the caller must start over.
    fn make_dirty<'a>(
        &self,
        LockedSlot { slot, mut buffer }: LockedSlot<'a>,
        tag: Tag,
        stage: impl FnOnce(Option<WriteStage>) -> WriteStage,
    ) -> Result<Option<WriteGuard<'a, Buffer>>, Error> {
        let mut table = self.table.lock();
        // `discard` empties slots without taking their locks, and may have emptied this one.
        if table.find(tag.sector) != Some(slot) {
            return Ok(None);
        }
        let obstacle = match table.health.check_writable() {
            Ok(()) => table.excess_dirty(slot).map(Obstacle::Dirty),
            Err(_) => Some(Obstacle::ReadOnly),
        };
        if let Some(obstacle) = obstacle {
            // A slot that was assigned without reading has no contents to keep.
            if buffer.valid.is_none() {
                table.invalidate(slot);
            }
            drop((buffer, table));
            self.wait_out(obstacle)?;
            return Ok(None);
        }
        let stage = stage(table.stage(slot));
        table.mark_dirty(slot, stage, tag.role);
        buffer.valid = Some(tag.sector);
        Ok(Some(buffer))
    }
}
