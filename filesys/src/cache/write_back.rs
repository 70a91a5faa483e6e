//! Writing dirty slots, in an order that leaves a sound disk wherever the power is cut.
//!
//! Every dirty slot has a [`Stage`]. A slot is written only after all dirty slots of the earlier
//! stages that it may lead to, and from `Links` on only after a flush, since the drive may reorder
//! what it has not flushed. That covers sectors evicted earlier too. `sync` and the eviction of
//! metadata share one routine, [`Cache::write_through`], apart from a shortcut for leaves.
//!
//! The layers above have one duty: to fill a sector before they change the one that leads to it.

use arrayvec::ArrayVec;
use pintos_lib::block::{Sector, SectorBytes};

use super::slots::{PerSlot, Slot, SlotSet};
use super::{Buffer, Cache, RUN_MAX, Role};
use crate::Error;
use crate::platform::ReadGuard;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    /// File data. It leads nowhere, so it may be written at any time.
    Data,
    /// Metadata that has never been written. Nothing on the disk leads to it, so it needs no
    /// flush, and goes out together with the data and the other new metadata.
    New,
    /// Index and directory sectors that the disk may already lead to.
    Links,
    /// Inodes that the disk may already lead to. Their lengths expose pointers in index sectors.
    Inodes,
}

impl Stage {
    pub(super) fn of_new(role: Role) -> Self {
        match role {
            Role::Data => Self::Data,
            Role::Leaf | Role::Index | Role::Directory | Role::Inode => Self::New,
        }
    }

    pub(super) fn of_changed(role: Role) -> Self {
        match role {
            Role::Data => Self::Data,
            Role::Leaf | Role::Index | Role::Directory => Self::Links,
            Role::Inode => Self::Inodes,
        }
    }
}

/// Whether the drive may hold writes that a power cut would lose.
#[derive(PartialEq)]
pub enum Drive {
    Flushed,
    Unflushed,
}

/// Read guards on the slots that are being written. They hold off writers, and only writers.
type Frozen<'a> = PerSlot<Option<ReadGuard<'a, Buffer>>>;

impl Cache {
    /// Makes every change so far durable. Does no I/O if there is none.
    pub fn sync(&self) -> Result<(), Error> {
        let mut drive = self.drive.lock();
        self.write_through(Stage::Inodes, &mut drive)?;
        self.flush(&mut drive)
    }

    /// Call this before making an entry for a new inode. If the inode went to the disk half
    /// built, it is no longer `New` and the entry could overtake the rest, so that goes out now.
    pub fn finish_inode(&self, inode: Sector) -> Result<(), Error> {
        let stage = self.table.lock().stage_of(inode);
        match stage {
            Some(Stage::Inodes) => self.write_through(Stage::Inodes, &mut self.drive.lock()),
            _ => Ok(()),
        }
    }

    /// Drops all sectors of a removed file unwritten. They go at one stroke, and never in the
    /// middle of a write-back, which could store a pointer to one that was dropped.
    pub fn discard(&self, owner: Sector) {
        self.record_removal(owner);
        let _drive = self.drive.lock();
        self.table.lock().vacate_owned_by(owner);
    }

    /// Notes that the drive may hold writes from before the mount that are not durable yet.
    pub fn assume_unflushed(&self) {
        *self.drive.lock() = Drive::Unflushed;
    }

    /// Writes `victim` so that it can be evicted, with whatever must or cheaply can go along.
    pub(super) fn clean(&self, victim: Slot) -> Result<(), Error> {
        let mut drive = self.drive.lock();
        let table = self.table.lock();
        match table.stage(victim) {
            None => Ok(()),
            Some(Stage::Data) => {
                let (_, run) = table.run_around(victim, table.dirty_through(Stage::Data));
                drop(table);
                let (mut frozen, slots) = (Frozen::default(), SlotSet::from_iter(run));
                for slot in slots.iter() {
                    frozen[slot] = Some(self.buffer(slot).read());
                }
                self.write_slots(slots, &mut frozen, &mut drive)
            }
            Some(_) if table.is_independent_leaf(victim) => {
                drop(table);
                self.write_leaf(victim, &mut drive)
            }
            Some(stage) => {
                drop(table);
                self.write_through(stage, &mut drive)
            }
        }
    }

    /// Writes the stages up to and including `last`, in order. A failure stops it, so a sector
    /// never goes out if one that it leads to could not.
    fn write_through(&self, last: Stage, drive: &mut Drive) -> Result<(), Error> {
        let mut frozen = Frozen::default();
        let [first, links, inodes] = self.freeze(last, &mut frozen);
        self.write_slots(first, &mut frozen, drive)?;
        for slots in [links, inodes] {
            if !slots.is_empty() {
                self.flush(drive)?;
                self.write_slots(slots, &mut frozen, drive)?;
            }
        }
        Ok(())
    }

    /// A shortcut for a long write, which evicts a full leaf now and then. `write_through` would
    /// write the leaf that is still filling as well, and that one would then need a flush.
    fn write_leaf(&self, leaf: Slot, drive: &mut Drive) -> Result<(), Error> {
        let mut frozen = Frozen::default();
        frozen[leaf] = Some(self.buffer(leaf).read());
        let alone = SlotSet::from_iter([leaf]);
        let [data, ..] = self.freeze(Stage::Data, &mut frozen);
        self.write_slots(data - alone, &mut frozen, drive)?;
        if self.table.lock().stage(leaf) != Some(Stage::New) {
            self.flush(drive)?;
        }
        self.write_slots(alone, &mut frozen, drive)
    }

    /// Locks dirty slots until, at one instant, it holds all those up to stage `last`. Whatever
    /// they lead to is then frozen too, or written already. Each round gains a slot, so busy
    /// writers cannot keep this from ending. Returns the slots in the batches they go out in.
    fn freeze<'a>(&'a self, last: Stage, frozen: &mut Frozen<'a>) -> [SlotSet; 3] {
        let mut held = SlotSet::EMPTY;
        loop {
            let table = self.table.lock();
            let missing = table.dirty_through(last) - held;
            if missing.is_empty() {
                let first = table.dirty_through(Stage::New.min(last));
                let early = table.dirty_through(Stage::Links.min(last));
                return [first, early - first, held - early];
            }
            drop(table);
            for slot in missing.iter() {
                frozen[slot].get_or_insert_with(|| self.buffer(slot).read());
            }
            held = held | missing;
        }
    }

    /// Writes `slots` with as few commands as can be, and releases them. They become clean all
    /// together or not at all, because a `New` sector may lead to any of the others.
    fn write_slots(
        &self,
        slots: SlotSet,
        frozen: &mut Frozen<'_>,
        drive: &mut Drive,
    ) -> Result<(), Error> {
        let mut left = slots;
        while let Some(slot) = left.first() {
            let (first, run) = self.table.lock().run_around(slot, left);
            let mut sources = ArrayVec::<&SectorBytes, RUN_MAX>::new();
            for slot in run {
                sources.push(frozen[slot].as_ref().expect("the slot is frozen"));
                left.remove(slot);
            }
            *drive = Drive::Unflushed;
            self.device.write(first, &sources)?;
        }
        let mut table = self.table.lock();
        for slot in slots.iter() {
            table.set_stage(slot, None);
            table.stats.write_backs = table.stats.write_backs.wrapping_add(1);
            frozen[slot] = None;
        }
        Ok(())
    }

    fn flush(&self, drive: &mut Drive) -> Result<(), Error> {
        if *drive == Drive::Unflushed {
            self.device.flush()?;
            *drive = Drive::Flushed;
        }
        Ok(())
    }
}
