//! The holes of a directory: blocks that have no sector, and whose pointer is 0.
//!
//! A hash scatters names over a level, so a directory that gave each block a sector would pay for
//! a whole level with its first name. An index sector that would lead only to holes is a hole
//! too. Files have none.
//!
//! None of this needs a sync. A hole and a block without entries mean the same, so it does not
//! matter which of the two a power cut leaves.

use crate::cache::{SectorRole, Tag};
use crate::index::{Index, Pointers};
use crate::layout::{
    BLOCK_BYTES, DOUBLY_INDIRECT_WORD, Extent, HOLE, INDIRECT_WORD, Route, WORDS, ZEROS,
};
use crate::volume::{Reservation, Volume};
use crate::{Damage, Error};

impl Index<'_> {
    /// The most sectors that `fill` takes: one for the block, and one for each index sector.
    pub fn cost_of_filling(&self, block: u32) -> Result<u32, Error> {
        if block < self.blocks() && !self.run(block..block + 1)?.is_hole() {
            return Ok(0);
        }
        Ok(match Route::to(block) {
            Route::Direct(_) => 1,
            Route::Indirect(_) => 2,
            Route::DoublyIndirect(..) => 3,
        })
    }

    /// Makes `block` a written one, of zeros if it was not. It may lie past the end.
    pub fn fill(&mut self, block: u32, space: &mut Reservation<'_>) -> Result<(), Error> {
        if block >= self.blocks() {
            self.clear_pointers_past_the_end()?;
            self.set_length((block + 1) * BLOCK_BYTES)?;
        }
        let run = self.run(block..block + 1)?;
        if run.written {
            return Ok(());
        }
        self.fill_route(block, space)?;
        let extent = match block {
            // Version 1 of the format had unwritten blocks where there are holes now.
            _ if !run.is_hole() => run.extent,
            0 => self.check_space(space)?.take(1),
            _ => self.check_space(space)?.take_from_gap(),
        };
        drop(self.cache.zeroed(self.block_tag(extent.first))?);
        self.mark_written(block, extent)
    }

    /// Turns `block` into a hole, and its index sector too if that leads to nothing else.
    pub fn punch(&self, volume: &Volume, block: u32) -> Result<(), Error> {
        let sector = self.run(block..block + 1)?.extent;
        let pointer = self.pointers(block..block + 1)?;
        let leaf = pointer.holder;
        self.clear(pointer)?;
        volume.free(sector)?;
        let (holder, word) = match Route::to(block) {
            Route::Direct(_) => return Ok(()),
            Route::Indirect(_) => (self.inode_tag(), INDIRECT_WORD),
            Route::DoublyIndirect(outer, _) => (self.doubly_indirect()?, outer),
        };
        if **self.cache.read(leaf)? == ZEROS {
            self.clear(Pointers::single(holder, word))?;
            volume.free(Extent::single(leaf.sector))?;
        }
        Ok(())
    }

    /// Shortens the directory to so many blocks.
    pub fn keep_blocks(&mut self, volume: &Volume, blocks: u32) -> Result<(), Error> {
        match blocks < self.blocks() {
            true => self.cut(volume, blocks * BLOCK_BYTES),
            false => Ok(()),
        }
    }

    /// Makes the index sectors on the way to `block` that are holes.
    fn fill_route(&self, block: u32, space: &mut Reservation<'_>) -> Result<(), Error> {
        let mut descend =
            |holder: Tag, word| match self.follow(holder, word, SectorRole::Indirect)? {
                tag if tag.sector == HOLE => self.add_index_sector(
                    holder,
                    word,
                    SectorRole::Indirect,
                    self.check_space(space)?,
                ),
                tag => Ok(tag),
            };
        match Route::to(block) {
            Route::Direct(_) => Ok(()),
            Route::Indirect(_) => descend(self.inode_tag(), INDIRECT_WORD).map(drop),
            Route::DoublyIndirect(outer, _) => {
                let top = descend(self.inode_tag(), DOUBLY_INDIRECT_WORD)?;
                descend(top, outer).map(drop)
            }
        }
    }

    /// On a damaged disk another directory may share an index sector with this one, and make a
    /// hole in it after `cost_of_filling` has looked.
    fn check_space<'s, 'v>(
        &self,
        space: &'s mut Reservation<'v>,
    ) -> Result<&'s mut Reservation<'v>, Error> {
        match space.count() {
            0 => Err(Damage::Inode.at(self.inode)),
            _ => Ok(space),
        }
    }

    /// Those pointers may hold anything, and a longer length would give them a meaning.
    fn clear_pointers_past_the_end(&self) -> Result<(), Error> {
        let Some(last) = self.blocks().checked_sub(1) else {
            return Ok(());
        };
        let clear_after = |holder: Tag, word: u32| match holder.sector {
            HOLE => Ok(()),
            _ => self.clear(Pointers {
                holder,
                words: word + 1..WORDS,
            }),
        };
        let Pointers { holder, words } = self.pointers(last..last + 1)?;
        clear_after(holder, words.start)?;
        match Route::to(last) {
            Route::Direct(_) => Ok(()),
            Route::Indirect(_) => clear_after(self.inode_tag(), INDIRECT_WORD),
            Route::DoublyIndirect(outer, _) => clear_after(self.doubly_indirect()?, outer),
        }
    }

    fn clear(&self, Pointers { holder, words }: Pointers) -> Result<(), Error> {
        self.cache.modify(holder)?[words.start as usize * 4..words.end as usize * 4].fill(0);
        Ok(())
    }
}
