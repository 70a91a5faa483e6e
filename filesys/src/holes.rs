//! Directories as sparse files: a block without entries is a *hole*, and takes no sector.
//!
//! A name's hash can send it to any block of a level (see `directory.rs`). The first name in level
//! 7 might go to block 251. Without holes, the blocks from 127 to 250 would all need sectors then.
//! With holes it costs three: the block, an indirect block and the doubly indirect block. An
//! indirect block that would point only to holes is a hole too. Regular files have no holes.
//!
//! Filling or punching a hole needs no sync. A hole and a block of free entries mean the same, so
//! it does not matter which of the two a power cut leaves. Any function here may sleep.

use crate::cache::{SectorRole, Tag};
use crate::disk_inode::{DOUBLY_INDIRECT_WORD, HOLE, INDIRECT_WORD, Route};
use crate::error::{Damage, Error};
use crate::inode::{Inode, Pointers};
use crate::sector::{BLOCK_BYTES, Extent, WORDS_PER_SECTOR, ZEROS};
use crate::volume::Reservation;

impl Inode<'_> {
    /// Returns the most sectors that `fill_hole` allocates: one for the block, and one for each
    /// level of indirection above it.
    pub fn sectors_to_fill(&self, block: u32) -> Result<u32, Error> {
        if block < self.blocks() && !self.map_block(block)?.is_hole() {
            return Ok(0);
        }
        Ok(match Route::to(block) {
            Route::Direct(_) => 1,
            Route::Indirect(_) => 2,
            Route::DoublyIndirect { .. } => 3,
        })
    }

    /// Gives `block` a sector of zeros, unless it has a written one. If the block lies past the
    /// end, the directory grows to include it, and the blocks in between are holes.
    pub fn fill_hole(&mut self, block: u32, space: &mut Reservation<'_>) -> Result<(), Error> {
        if block >= self.blocks() {
            self.clear_pointers_past_the_end()?;
            self.set_length((block + 1) * BLOCK_BYTES)?;
        }
        let mapping = self.map_block(block)?;
        if mapping.written {
            return Ok(());
        }
        self.fill_indirect_holes(block, space)?;
        let sector = if !mapping.is_hole() {
            // Version 1 of the format had no holes, and left such a block unwritten.
            mapping.extent.first
        } else if block == 0 {
            // Most directories have only this block, which is best placed next to the inode.
            self.check_space(space)?.allocate(1).first
        } else {
            self.check_space(space)?.allocate_for_directory()
        };
        drop(self.cache().zeroed(self.block_tag(sector))?);
        self.clear_unwritten(block, Extent::single(sector))
    }

    /// Frees the sector of `block`, and its indirect block too if that then points only to holes.
    pub fn punch_hole(&self, block: u32) -> Result<(), Error> {
        let extent = self.map_block(block)?.extent;
        let pointer = self.find_pointers(block..block + 1)?;
        let indirect = pointer.parent;
        self.clear_pointers(pointer)?;
        self.volume.free(extent)?;
        let pointer_to_indirect = match Route::to(block) {
            Route::Direct(_) => return Ok(()),
            Route::Indirect(_) => Pointers::single(self.inode_tag(), INDIRECT_WORD),
            Route::DoublyIndirect { outer, .. } => Pointers::single(self.doubly_indirect()?, outer),
        };
        if **self.cache().read(indirect)? == ZEROS {
            self.clear_pointers(pointer_to_indirect)?;
            self.volume.free(Extent::single(indirect.sector))?;
        }
        Ok(())
    }

    /// Allocates those indirect blocks on the way to `block` that are holes.
    fn fill_indirect_holes(&self, block: u32, space: &mut Reservation<'_>) -> Result<(), Error> {
        let mut descend = |parent: Tag, word| {
            let child = self.follow(parent, word, SectorRole::IndirectToMetadata)?;
            if child.sector != HOLE {
                return Ok(child);
            }
            self.add_indirect_block(
                parent,
                word,
                SectorRole::IndirectToMetadata,
                self.check_space(space)?,
            )
        };
        match Route::to(block) {
            Route::Direct(_) => Ok(()),
            Route::Indirect(_) => descend(self.inode_tag(), INDIRECT_WORD).map(drop),
            Route::DoublyIndirect { outer, .. } => {
                let doubly_indirect = descend(self.inode_tag(), DOUBLY_INDIRECT_WORD)?;
                descend(doubly_indirect, outer).map(drop)
            }
        }
    }

    /// Returns `space` if it has a sector left, as it always has on a consistent disk. On a damaged
    /// one, another directory may share an indirect block with this one, and punch a hole in it
    /// after `sectors_to_fill` has looked. That must be an error, not a panic.
    fn check_space<'s, 'v>(
        &self,
        space: &'s mut Reservation<'v>,
    ) -> Result<&'s mut Reservation<'v>, Error> {
        match space.count() {
            0 => Err(Damage::Inode.at(self.sector)),
            _ => Ok(space),
        }
    }

    /// Turns the pointers past the length into holes, in the inode and in the indirect blocks on
    /// the way to the last block. They may hold anything, and a greater length would expose them.
    fn clear_pointers_past_the_end(&self) -> Result<(), Error> {
        let Some(last) = self.blocks().checked_sub(1) else {
            return Ok(());
        };
        let clear_after = |parent: Tag, word: u32| {
            if parent.sector == HOLE {
                return Ok(());
            }
            let words = word + 1..WORDS_PER_SECTOR;
            self.clear_pointers(Pointers { parent, words })
        };
        let Pointers { parent, words } = self.find_pointers(last..last + 1)?;
        clear_after(parent, words.start)?;
        match Route::to(last) {
            Route::Direct(_) => Ok(()),
            Route::Indirect(_) => clear_after(self.inode_tag(), INDIRECT_WORD),
            Route::DoublyIndirect { outer, .. } => clear_after(self.doubly_indirect()?, outer),
        }
    }

    fn clear_pointers(&self, Pointers { parent, words }: Pointers) -> Result<(), Error> {
        let bytes = words.start as usize * 4..words.end as usize * 4;
        self.cache().modify(parent)?[bytes].fill(0);
        Ok(())
    }
}
