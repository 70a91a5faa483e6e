//! The questions that `write_back.rs` asks the table about dirty slots. Nothing here sleeps.

use arrayvec::ArrayVec;
use pintos_lib::block::Sector;

use super::slots::{RUN_MAX, Slot, SlotSet};
use super::table::Table;
use super::tag::{SectorRole, Tag, WriteStage};
use crate::superblock::SUPERBLOCK;

impl Table {
    /// Returns the dirty slots whose stage is `last` or an earlier one.
    pub fn dirty_through(&self, last: WriteStage) -> SlotSet {
        self.dirty().filter(|slot| self.stage(slot) <= Some(last))
    }

    /// Returns the latest stage among the dirty sectors of the file whose inode is `owner`.
    pub fn last_stage_owned_by(&self, owner: Sector) -> Option<WriteStage> {
        let owned = self.owned_by(owner, self.dirty());
        owned.iter().filter_map(|slot| self.stage(slot)).max()
    }

    /// Returns whether the dirty `slot` is an indirect block that may be written without the other
    /// metadata. The block must point only to data, and its inode must be on the disk already.
    /// Suppose that the inode were new, and the block, once written, got another pointer. The block
    /// would then be in a later stage than the inode, whose length already counts that pointer.
    pub fn is_independent_leaf(&self, slot: Slot) -> bool {
        let Tag { role, owner, .. } = self.tag(slot);
        role == SectorRole::IndirectToData && !self.is_new_metadata(owner)
    }

    /// Returns the dirty slots that must not be written if the data in `slot` cannot be: those of
    /// the same file. Returns `None` if any dirty slot might depend on `slot`. That is so for a new
    /// file, which some dirty directory block names, and for the superblock and the free map.
    pub fn dependents(&self, slot: Slot) -> Option<SlotSet> {
        let owner = self.tag(slot).owner;
        let is_stored_file = owner != SUPERBLOCK && !self.is_new_metadata(owner);
        is_stored_file.then(|| self.owned_by(owner, self.dirty()))
    }

    /// Finds slots `among` the given ones whose sectors are adjacent to that of `slot`, so that one
    /// disk command can write them all. Returns the first sector, and the slots in disk order.
    pub fn run_around(&self, slot: Slot, among: SlotSet) -> (Sector, ArrayVec<Slot, RUN_MAX>) {
        let slot_of = |number| self.find(Sector(number)).filter(|&it| among.contains(it));
        let middle = self.tag(slot).sector.0;
        let before = (0..middle).rev().take(RUN_MAX - 1).map_while(slot_of);
        let first = middle - before.count() as u32;
        let run = (first..).take(RUN_MAX).map_while(slot_of).collect();
        (Sector(first), run)
    }

    fn is_new_metadata(&self, sector: Sector) -> bool {
        self.find(sector).and_then(|slot| self.stage(slot)) == Some(WriteStage::NewMetadata)
    }
}
