//! Writing dirty slots, in an order that leaves a sound disk wherever the power is cut.
//!
//! The disk is a tree: an entry leads to an inode, an inode to index sectors, and those to data.
//! It stays sound if **a sector is stored before whatever leads to it**. Two things see to that.
//!
//! 1. The layers above fill a sector before they change the one that leads to it.
//! 2. Each dirty slot has a [`WriteStage`], and the stages go out in order. A drive may reorder what it
//!    has not flushed, so a flush comes before each stage that the disk already leads to.
//!
//! # Example
//!
//! A program appends a block to the long file `log`, and creates `note` with a few bytes in it.
//! Then the cache writes back:
//!
//! | Step | Stage | Sectors | A power cut here leaves |
//! |---|---|---|---|
//! | write | `Data`, `NewMetadata` | both new blocks, and the inode of `note` | the old tree: nothing leads to them |
//! | flush | | | |
//! | write | `IndirectOrDirectory` | the index sector of `log`, and the directory's block | `note` whole or absent, and `log` at its old length |
//! | flush | | | |
//! | write | `Inodes` | the inode of `log`, with the new length | `log` with or without its new block |
//!
//! `sync` does all of this, and flushes once more. Evicting a slot does it up to that slot's stage.
//! Meanwhile the slots are *frozen*: readers go on, but a writer waits, since it could make one of
//! them lead to a sector that is not going out. `health` says what happens if the disk refuses.

use arrayvec::ArrayVec;
use pintos_lib::block::{IoError, Sector, SectorBytes};

use super::health::{DiskState, Health};
use super::slots::{PerSlot, Slot, SlotSet};
use super::table::Table;
use super::{Buffer, Cache, RUN_MAX, SectorRole};
use crate::Error;
use crate::platform::{LockGuard, ReadGuard};
use crate::sector::Extent;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum WriteStage {
    /// File data. It leads nowhere, so it may be written at any time.
    Data,
    /// Metadata that has never been written. Nothing on the disk leads to it, so it needs no
    /// flush, and goes out together with the data and the other new metadata.
    NewMetadata,
    /// Index and directory sectors that the disk may already lead to.
    IndirectOrDirectory,
    /// Inodes that the disk may already lead to. Their lengths expose pointers in index sectors.
    Inodes,
}

impl WriteStage {
    pub(super) fn of_new(role: SectorRole) -> Self {
        match role {
            SectorRole::Data => Self::Data,
            SectorRole::LeafIndirect
            | SectorRole::Indirect
            | SectorRole::Directory
            | SectorRole::Inode => Self::NewMetadata,
        }
    }

    pub(super) fn of_changed(role: SectorRole) -> Self {
        match role {
            SectorRole::Data => Self::Data,
            SectorRole::LeafIndirect | SectorRole::Indirect | SectorRole::Directory => {
                Self::IndirectOrDirectory
            }
            SectorRole::Inode => Self::Inodes,
        }
    }
}

impl Cache {
    /// Makes every change so far durable. Writes nothing if there is none. If it fails, it has
    /// still stored what it safely could.
    pub fn sync(&self) -> Result<(), Error> {
        let mut writer = Writer::new(self);
        if let Err(error) = writer.write_stages(WriteStage::Inodes, SlotSet::EMPTY) {
            let _ = writer.write_around_bad_data();
            return Err(error);
        }
        writer.flush()?;
        self.update_health(Health::synced);
        Ok(())
    }

    /// Call this before making an entry for a new inode. A sector of it that went to the disk half
    /// built is no longer `NewMetadata`, and the entry could overtake the rest, so that goes out now.
    pub fn finish_inode(&self, inode: Sector) -> Result<(), Error> {
        let stage = self.table.lock().last_stage_owned_by(inode);
        match stage {
            Some(last) if last > WriteStage::NewMetadata => {
                Writer::new(self).write_stages(last, SlotSet::EMPTY)
            }
            _ => Ok(()),
        }
    }

    /// Drops all sectors of a removed file unwritten. They go at one stroke, and never in the
    /// middle of a write-back, which could store a pointer to one that was dropped.
    pub fn discard(&self, owner: Sector) {
        self.record_removal(owner);
        let _turn = self.write_turn.lock();
        self.table.lock().vacate_owned_by(owner);
    }

    /// Writes `victim` so that it can be evicted, with whatever must or cheaply can go along.
    #[inline(never)]
    pub(super) fn clean(&self, victim: Slot) -> Result<(), Error> {
        let mut writer = Writer::new(self);
        let table = self.table.lock();
        let (stage, is_leaf) = (table.stage(victim), table.is_independent_leaf(victim));
        drop(table);
        match stage {
            None => Ok(()),
            Some(WriteStage::Data) => writer.write_data_around(victim),
            Some(_) if is_leaf => writer.write_leaf(victim),
            Some(stage) => writer.write_stages(stage, SlotSet::EMPTY),
        }
    }
}

/// One thread's turn at writing to the disk. Until it ends, no other makes a dirty slot clean.
struct Writer<'a> {
    cache: &'a Cache,
    frozen: PerSlot<Option<ReadGuard<'a, Buffer>>>,
    _turn: LockGuard<'a, ()>,
}

impl<'a> Writer<'a> {
    fn new(cache: &'a Cache) -> Self {
        Self {
            cache,
            _turn: cache.write_turn.lock(),
            frozen: PerSlot::default(),
        }
    }

    /// Writes the stages up to and including `last`, but for the slots that are `held_back`.
    /// A failure stops it, so a sector never goes out if one that it leads to could not.
    fn write_stages(&mut self, last: WriteStage, held_back: SlotSet) -> Result<(), Error> {
        let due = self.freeze(&|table| table.dirty_through(last) - held_back);
        let table = self.cache.table.lock();
        let first = due & table.dirty_through(WriteStage::NewMetadata);
        let inodes = due - table.dirty_through(WriteStage::IndirectOrDirectory);
        let links = due - first - inodes;
        drop(table);
        self.write(first)?;
        self.write_after_flush(links)?;
        self.write_after_flush(inodes)
    }

    /// Writes a data sector, and its dirty neighbours on the disk in the same command.
    fn write_data_around(&mut self, slot: Slot) -> Result<(), Error> {
        let table = self.cache.table.lock();
        let (_, run) = table.run_around(slot, table.dirty_through(WriteStage::Data));
        drop(table);
        let run = SlotSet::from_iter(run);
        self.freeze(&|_| run);
        self.write(run)
    }

    /// A shortcut for a long write, which evicts a full leaf now and then. `write_stages` would
    /// write the leaf that is still filling as well, and that one would then need a flush.
    fn write_leaf(&mut self, slot: Slot) -> Result<(), Error> {
        let leaf = SlotSet::only(slot);
        let data = self.freeze(&|table| table.dirty_through(WriteStage::Data) | leaf) - leaf;
        self.write(data)?;
        let is_new = self.cache.table.lock().stage(slot) == Some(WriteStage::NewMetadata);
        match is_new {
            true => self.write(leaf),
            false => self.write_after_flush(leaf),
        }
    }

    /// After a failed write: finds the files whose data the disk refuses, and stores all the rest.
    fn write_around_bad_data(&mut self) -> Result<(), Error> {
        let mut held_back = SlotSet::EMPTY;
        let dirty = self.freeze(&|table| table.dirty_through(WriteStage::Inodes));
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

    /// Freezes slots until, at one instant, it holds all that are `wanted`, and returns those.
    /// Each round gains a slot, so busy writers cannot keep this from ending.
    fn freeze(&mut self, wanted: &dyn Fn(&Table) -> SlotSet) -> SlotSet {
        let mut held = SlotSet::EMPTY;
        loop {
            let slots = wanted(&self.cache.table.lock());
            if (slots - held).is_empty() {
                return slots;
            }
            for slot in (slots - held).iter() {
                self.frozen[slot].get_or_insert_with(|| self.cache.buffer(slot).read());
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

    /// Writes frozen `slots` with as few commands as can be, and thaws them. They become clean
    /// all together or not at all, because a `NewMetadata` sector may lead to any of the others.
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
                sources.push(self.frozen[slot].as_ref().expect("the slot is frozen"));
                left.remove(slot);
            }
            let written = self.cache.device.write(first, &sources);
            written.map_err(|error| self.cache.fail(DiskState::WriteFailed, error))?;
        }
        self.cache.table.lock().mark_clean(slots);
        slots.iter().for_each(|slot| self.frozen[slot] = None);
        Ok(())
    }

    /// Does nothing if nothing has been written since the last flush.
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
