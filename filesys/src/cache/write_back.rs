//! Write-back with ordered writes: the disk stays consistent wherever the power is cut.
//!
//! This is a coarse form of *soft updates*. The disk is a tree: a directory entry points to an
//! inode, an inode to indirect blocks, and those to data. The tree stays consistent if **a sector
//! is stored before whatever points to it**. Two things see to that.
//!
//! 1. The layers above fill a sector before they make the pointer to it count (see `lib.rs`).
//! 2. Each dirty slot has a [`WriteStage`], and the stages go out in order. A drive may reorder
//!    what it has not flushed, so a flush comes before each stage that the disk already points to.
//!
//! # Example
//!
//! A program appends a block to the long file `log`, and creates `note` with a few bytes in it.
//! Then the cache writes back:
//!
//! 1. `Data` and `NewMetadata`: both new blocks, and the inode of `note`. A power cut now leaves
//!    the old tree, since nothing points to them.
//! 2. A flush, then `IndirectOrDirectory`: the indirect block of `log`, and the directory's block.
//!    A power cut now leaves `note` whole or absent, and `log` at its old length.
//! 3. A flush, then `Inodes`: the inode of `log`, with the new length. A power cut now leaves `log`
//!    with or without its new block.
//!
//! `sync` does all of this, and flushes once more. The kernel's write-behind thread calls it every
//! few seconds. Evicting a dirty slot does it up to that slot's stage.
//!
//! The buffers are locked for reading until they are written. Readers go on, but a writer waits,
//! since it could make one of them point to a sector that is not going out. `health.rs` says what
//! happens if the disk fails. Every function here may sleep.

use arrayvec::ArrayVec;
use pintos_lib::block::{IoError, Sector, SectorBytes};

use super::health::{DiskHealth, DiskState};
use super::slots::{PerSlot, RUN_MAX, Slot, SlotSet};
use super::table::Table;
use super::tag::WriteStage;
use super::{Buffer, Cache};
use crate::Error;
use crate::platform::{LockGuard, ReadGuard};
use crate::sector::Extent;

impl Cache {
    /// Makes every change so far durable. Writes nothing if there is none. If it fails, it has
    /// still stored what it safely could.
    pub fn sync(&self) -> Result<(), Error> {
        let mut write_back = WriteBack::new(self);
        if let Err(error) = write_back.write_stages(WriteStage::Inodes, SlotSet::EMPTY) {
            let _ = write_back.write_around_bad_data();
            return Err(error);
        }
        write_back.flush()?;
        self.update_health(DiskHealth::synced);
        Ok(())
    }

    /// Makes it safe to add a directory entry for the new `inode`. Usually there is nothing to do,
    /// since the file's sectors are in earlier stages than the entry will be. But a sector that was
    /// written back half built, and changed again, is in a later stage, so it is written now.
    pub fn finish_inode(&self, inode: Sector) -> Result<(), Error> {
        let stage = self.table.lock().last_stage_owned_by(inode);
        match stage {
            Some(last) if last > WriteStage::NewMetadata => {
                WriteBack::new(self).write_stages(last, SlotSet::EMPTY)
            }
            _ => Ok(()),
        }
    }

    /// Drops all sectors of a deleted file without writing them. They are dropped all at once, and
    /// never during a write-back, which could store a pointer to one that was dropped.
    pub fn discard(&self, owner: Sector) {
        let _no_write_back = self.write_back_lock.lock();
        self.table.lock().invalidate_file(owner);
    }

    /// Writes the dirty `victim` so that it can be evicted, with whatever must go before it or can
    /// share its disk command.
    // Not inlined, so that the locks of a `WriteBack` are on the stack only when they are needed.
    #[inline(never)]
    pub(super) fn write_back_victim(&self, victim: Slot) -> Result<(), Error> {
        let mut write_back = WriteBack::new(self);
        let table = self.table.lock();
        let (stage, is_leaf) = (table.stage(victim), table.is_independent_leaf(victim));
        drop(table);
        match stage {
            // Another thread has written the slot meanwhile.
            None => Ok(()),
            Some(WriteStage::Data) => write_back.write_data_around(victim),
            Some(_) if is_leaf => write_back.write_leaf(victim),
            Some(stage) => write_back.write_stages(stage, SlotSet::EMPTY),
        }
    }
}

/// A write-back in progress. There is one at a time, so no other thread makes a dirty slot clean.
struct WriteBack<'a> {
    cache: &'a Cache,
    /// The buffers that are locked against writers, because they are about to be written.
    locked: PerSlot<Option<ReadGuard<'a, Buffer>>>,
    _exclusive: LockGuard<'a, ()>,
}

impl<'a> WriteBack<'a> {
    fn new(cache: &'a Cache) -> Self {
        Self {
            cache,
            _exclusive: cache.write_back_lock.lock(),
            locked: PerSlot::default(),
        }
    }

    /// Writes the stages up to and including `last`, except for the `held_back` slots. Stops at a
    /// failure, so that a sector never goes out if one that it points to could not.
    fn write_stages(&mut self, last: WriteStage, held_back: SlotSet) -> Result<(), Error> {
        let due = self.lock_all(&|table| table.dirty_through(last) - held_back);
        let table = self.cache.table.lock();
        let first = due & table.dirty_through(WriteStage::NewMetadata);
        let inodes = due - table.dirty_through(WriteStage::IndirectOrDirectory);
        let pointers = due - first - inodes;
        drop(table);
        self.write(first)?;
        self.write_after_flush(pointers)?;
        self.write_after_flush(inodes)
    }

    /// Writes a data sector, and its dirty neighbours on the disk in the same command (clustering).
    fn write_data_around(&mut self, slot: Slot) -> Result<(), Error> {
        let table = self.cache.table.lock();
        let (_, run) = table.run_around(slot, table.dirty_through(WriteStage::Data));
        drop(table);
        let run = SlotSet::from_iter(run);
        self.lock_all(&|_| run);
        self.write(run)
    }

    /// Writes an indirect block that points only to data, after all dirty data. This is a shortcut
    /// for a long write, which evicts a full indirect block every 64 kB. `write_stages` would also
    /// write the one that is still filling, which would then need a flush when it is written again.
    /// Writing 1 MiB would take a dozen more flushes.
    fn write_leaf(&mut self, slot: Slot) -> Result<(), Error> {
        let leaf = SlotSet::only(slot);
        let data = self.lock_all(&|table| table.dirty_through(WriteStage::Data) | leaf) - leaf;
        self.write(data)?;
        let is_new = self.cache.table.lock().stage(slot) == Some(WriteStage::NewMetadata);
        match is_new {
            true => self.write(leaf),
            false => self.write_after_flush(leaf),
        }
    }

    /// Recovers from a failed write: finds the files whose data the disk refuses, by writing each
    /// data sector alone, and stores all other files.
    fn write_around_bad_data(&mut self) -> Result<(), Error> {
        let mut held_back = SlotSet::EMPTY;
        let dirty = self.lock_all(&|table| table.dirty_through(WriteStage::Inodes));
        let data = dirty & self.cache.table.lock().dirty_through(WriteStage::Data);
        for slot in data.iter() {
            if held_back.contains(slot) {
                continue;
            }
            match self.write(SlotSet::only(slot)) {
                Err(error @ Error::Io(IoError::Failed)) => {
                    let dependents = self.cache.table.lock().dependents(slot);
                    held_back = held_back | dependents.ok_or(error)?;
                }
                // A disk that does not answer is not asked again for each file.
                result => result?,
            }
        }
        self.write_stages(WriteStage::Inodes, held_back)?;
        self.flush()
    }

    /// Locks the `wanted` slots against writers, and returns them. Other threads may make more
    /// slots dirty while this one waits for a lock, so it repeats until it has them all. Each round
    /// locks at least one more slot, so there are at most 64 rounds.
    fn lock_all(&mut self, wanted: &dyn Fn(&Table) -> SlotSet) -> SlotSet {
        let mut held = SlotSet::EMPTY;
        loop {
            let slots = wanted(&self.cache.table.lock());
            if (slots - held).is_empty() {
                return slots;
            }
            for slot in (slots - held).iter() {
                self.locked[slot].get_or_insert_with(|| self.cache.buffer(slot).read());
            }
            held = held | slots;
        }
    }

    fn write_after_flush(&mut self, slots: SlotSet) -> Result<(), Error> {
        if !slots.is_empty() {
            self.flush()?;
        }
        self.write(slots)
    }

    /// Writes the locked `slots` with as few commands as possible, and unlocks them. They become
    /// clean all together or not at all, because a `NewMetadata` sector may point to any of the
    /// others.
    fn write(&mut self, slots: SlotSet) -> Result<(), Error> {
        let mut left = slots;
        while let Some(slot) = left.first() {
            let mut table = self.cache.table.lock();
            let (first, run) = table.run_around(slot, left);
            let count = run.len() as u32;
            table.health.begin_write(Extent { first, count })?;
            drop(table);
            let mut sources = ArrayVec::<&SectorBytes, RUN_MAX>::new();
            for slot in run {
                sources.push(
                    self.locked[slot]
                        .as_ref()
                        .expect("the caller has locked the slot"),
                );
                left.remove(slot);
            }
            let written = self.cache.device.write(first, &sources);
            written.map_err(|error| self.cache.fail(DiskState::WriteFailed, error))?;
        }
        self.cache.table.lock().mark_clean(slots);
        slots.iter().for_each(|slot| self.locked[slot] = None);
        Ok(())
    }

    /// Makes the drive store what it has been sent. Does nothing if there was no write since the
    /// last flush.
    fn flush(&self) -> Result<(), Error> {
        let is_needed = self.cache.table.lock().health.begin_flush()?;
        if is_needed {
            let flushed = self.cache.device.flush();
            flushed.map_err(|error| self.cache.fail(DiskState::FlushFailed, error))?;
            self.cache.table.lock().health.flushed();
        }
        Ok(())
    }
}
