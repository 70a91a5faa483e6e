//! An inode's block map: finding, allocating and freeing the sectors of a file's blocks.
//!
//! `disk_inode.rs` has a picture of the pointers, and an example of a lookup. This file follows and
//! edits them in the buffer cache, so any function here may sleep. `contents.rs` adds reading and
//! writing to [`Inode`], and `holes.rs` adds what only directories need.
//!
//! The disk may be damaged, so each pointer is checked before it is followed.

use core::ops::Range;

use pintos_lib::block::Sector;

use crate::cache::{Cache, SectorRole, Tag};
use crate::disk_inode::{
    DOUBLY_INDIRECT_WORD, FileKind, HOLE, INDIRECT_WORD, InodeHeader, LENGTH_MAX, LENGTH_WORD,
    POINTERS_PER_BLOCK, Route, UNWRITTEN, needs_doubly_indirect, sectors_for_blocks,
};
use crate::error::{Damage, Error};
use crate::sector::{BLOCK_BYTES, Extent, set_word, word};
use crate::volume::{Reservation, Volume};

/// An inode, loaded for the length of one call. Only its header is copied: the pointers stay in the
/// cache. The caller holds the inode's lock, which is in `OpenInode`, for as long as this lives.
#[derive(Clone)]
pub struct Inode<'a> {
    pub volume: &'a Volume,
    /// The sector that holds the inode, which is also its inode number.
    pub sector: Sector,
    pub kind: FileKind,
    pub length: u32,
}

/// Where some consecutive blocks of a file are. One disk command can read them all.
#[derive(Clone, Copy)]
pub struct Mapping {
    /// One sector for each block. For holes, `first` is [`HOLE`] and only `count` has a meaning.
    pub extent: Extent,
    /// If this is false, all the blocks are unwritten or all are holes, and they read as zeros.
    pub written: bool,
}

impl Mapping {
    fn holes(count: u32) -> Self {
        Self {
            extent: Extent { first: HOLE, count },
            written: false,
        }
    }

    pub fn is_hole(self) -> bool {
        self.extent.first == HOLE
    }
}

/// Consecutive pointers within one sector.
pub struct Pointers {
    /// The inode or indirect block that contains the pointers.
    pub parent: Tag,
    pub words: Range<u32>,
}

impl Pointers {
    pub fn single(parent: Tag, word: u32) -> Self {
        let words = word..word + 1;
        Self { parent, words }
    }
}

/// Returns how many sectors a file of `length` bytes takes, with its inode and indirect blocks.
pub fn sectors_for_file(length: u32) -> Result<u32, Error> {
    if length > LENGTH_MAX {
        return Err(Error::TooLarge);
    }
    Ok(1 + sectors_for_blocks(length.div_ceil(BLOCK_BYTES)))
}

impl<'a> Inode<'a> {
    /// Reads and checks the inode in `sector`.
    pub fn load(volume: &'a Volume, sector: Sector) -> Result<Self, Error> {
        let bytes = volume.cache.read(Tag {
            sector,
            owner: sector,
            role: SectorRole::Inode,
        })?;
        let header = InodeHeader::decode(&bytes).ok_or(Damage::Inode.at(sector))?;
        Ok(Self {
            volume,
            sector,
            kind: header.kind,
            length: header.length,
        })
    }

    /// Creates an empty inode in one sector of `space`. No other thread can reach the inode until
    /// it has a directory entry, so it needs no lock until then.
    pub fn create(
        volume: &'a Volume,
        kind: FileKind,
        space: &mut Reservation<'_>,
    ) -> Result<Self, Error> {
        let inode = Self {
            volume,
            sector: space.allocate(1).first,
            kind,
            length: 0,
        };
        InodeHeader { kind, length: 0 }.encode(&mut *volume.cache.zeroed(inode.inode_tag())?);
        Ok(inode)
    }

    pub fn cache(&self) -> &'a Cache {
        &self.volume.cache
    }

    /// Returns the length in blocks, rounded up.
    pub fn blocks(&self) -> u32 {
        self.length.div_ceil(BLOCK_BYTES)
    }

    /// Stores a new length. The pointers of all blocks below it must be set already.
    pub fn set_length(&mut self, length: u32) -> Result<(), Error> {
        let mut bytes = self.cache().modify(self.inode_tag())?;
        set_word(&mut bytes, LENGTH_WORD, length);
        self.length = length;
        Ok(())
    }

    /// Finds the sector of the first of `blocks`, as Unix's `bmap` and Pintos's `byte_to_sector`
    /// do. The mapping also covers as many of the other `blocks` as follow it on the disk and have
    /// their pointers beside its own.
    pub fn map_blocks(&self, blocks: Range<u32>) -> Result<Mapping, Error> {
        let Pointers { parent, words } = self.find_pointers(blocks)?;
        if parent.sector == HOLE {
            return Ok(Mapping::holes(words.len() as u32));
        }
        let bytes = self.cache().read(parent)?;
        let pointer = word(&bytes, words.start);
        if self.is_hole(pointer) {
            let holes = words.take_while(|&index| word(&bytes, index) == pointer);
            return Ok(Mapping::holes(holes.count() as u32));
        }
        let first = self.check_pointer(pointer & !UNWRITTEN, parent.sector)?;
        // The flag is compared too, so written and unwritten blocks never share a mapping. The
        // `take` keeps the pointers of a damaged disk from running past its last sector.
        let count = (words.zip(pointer..))
            .take((self.volume.geometry.sectors - first.0) as usize)
            .take_while(|&(index, expected)| word(&bytes, index) == expected)
            .count() as u32;
        Ok(Mapping {
            extent: Extent { first, count },
            written: pointer & UNWRITTEN == 0,
        })
    }

    pub fn map_block(&self, block: u32) -> Result<Mapping, Error> {
        self.map_blocks(block..block + 1)
    }

    /// Returns the sector of `block`, or `None` if the block is unwritten, a hole or past the end.
    pub fn written_sector(&self, block: u32) -> Result<Option<Sector>, Error> {
        if block >= self.blocks() {
            return Ok(None);
        }
        let mapping = self.map_block(block)?;
        Ok(mapping.written.then_some(mapping.extent.first))
    }

    /// Walks down from the inode to the pointer of the first of `blocks`. Returns where that
    /// pointer is, along with those of the other `blocks` that are in the same sector.
    // Every read and every search of a directory comes here, and inlining saves each a call.
    #[inline(always)]
    pub fn find_pointers(&self, blocks: Range<u32>) -> Result<Pointers, Error> {
        let (parent, start, end) = match Route::to(blocks.start) {
            Route::Direct(word) => (self.inode_tag(), word, INDIRECT_WORD),
            Route::Indirect(word) => {
                let indirect =
                    self.follow(self.inode_tag(), INDIRECT_WORD, self.indirect_role())?;
                (indirect, word, POINTERS_PER_BLOCK)
            }
            Route::DoublyIndirect { outer, inner } => {
                let indirect = self.follow(self.doubly_indirect()?, outer, self.indirect_role())?;
                (indirect, inner, POINTERS_PER_BLOCK)
            }
        };
        let words = start..end.min(start + blocks.len() as u32);
        Ok(Pointers { parent, words })
    }

    /// Returns the inode's doubly indirect block.
    pub fn doubly_indirect(&self) -> Result<Tag, Error> {
        self.follow(
            self.inode_tag(),
            DOUBLY_INDIRECT_WORD,
            SectorRole::IndirectToMetadata,
        )
    }

    /// Returns the indirect block that word `index` of `parent` points to. If `parent` is a hole,
    /// so is everything below it.
    pub fn follow(&self, parent: Tag, index: u32, role: SectorRole) -> Result<Tag, Error> {
        if parent.sector == HOLE {
            return Ok(parent);
        }
        let pointer = word(&*self.cache().read(parent)?, index);
        if self.is_hole(pointer) {
            return Ok(self.tag(HOLE, role));
        }
        Ok(self.tag(self.check_pointer(pointer, parent.sector)?, role))
    }

    /// Checks that a pointer which was read from the sector `found_in` leads into the data area.
    pub fn check_pointer(&self, pointer: u32, found_in: Sector) -> Result<Sector, Error> {
        if self.volume.geometry.data_area().contains(Sector(pointer)) {
            Ok(Sector(pointer))
        } else {
            Err(Damage::Pointer.at(found_in))
        }
    }

    fn is_hole(&self, pointer: u32) -> bool {
        pointer == HOLE.0 && self.kind == FileKind::Directory
    }

    /// Gives sectors from `space` to the blocks from the end of the file up to block `end`, and
    /// marks them as unwritten. The length does not change.
    pub fn allocate_blocks(&self, end: u32, space: &mut Reservation<'_>) -> Result<(), Error> {
        let mut block = self.blocks();
        while block < end {
            self.add_indirect_blocks_for(block, space)?;
            let Pointers { parent, words } = self.find_pointers(block..end)?;
            let extent = space.allocate(words.len() as u32);
            let words = words.start..words.start + extent.count;
            self.set_pointers(Pointers { parent, words }, extent.first.0 | UNWRITTEN)?;
            block += extent.count;
        }
        Ok(())
    }

    /// Adds the indirect blocks that `block` is the first block of the file to need, if any.
    fn add_indirect_blocks_for(
        &self,
        block: u32,
        space: &mut Reservation<'_>,
    ) -> Result<(), Error> {
        let (inode, role) = (self.inode_tag(), self.indirect_role());
        match Route::to(block) {
            Route::Indirect(0) => {
                self.add_indirect_block(inode, INDIRECT_WORD, role, space)?;
            }
            Route::DoublyIndirect { outer, inner: 0 } => {
                if outer == 0 {
                    self.add_indirect_block(
                        inode,
                        DOUBLY_INDIRECT_WORD,
                        SectorRole::IndirectToMetadata,
                        space,
                    )?;
                }
                self.add_indirect_block(self.doubly_indirect()?, outer, role, space)?;
            }
            _ => {}
        }
        Ok(())
    }

    /// Allocates an indirect block, zeroes it, and only then points word `index` of `parent` to it.
    pub fn add_indirect_block(
        &self,
        parent: Tag,
        index: u32,
        role: SectorRole,
        space: &mut Reservation<'_>,
    ) -> Result<Tag, Error> {
        let tag = self.tag(space.allocate(1).first, role);
        drop(self.cache().zeroed(tag)?);
        self.set_pointers(Pointers::single(parent, index), tag.sector.0)?;
        Ok(tag)
    }

    /// Points the blocks from `block` on to the sectors of `extent`, without the `UNWRITTEN` flag.
    /// Their bytes must be in the cache already, and their pointers must share a sector.
    pub fn clear_unwritten(&self, block: u32, extent: Extent) -> Result<(), Error> {
        let pointers = self.find_pointers(block..block + extent.count)?;
        self.set_pointers(pointers, extent.first.0)
    }

    /// Sets `pointers` to the values `first`, `first + 1` and so on.
    fn set_pointers(&self, pointers: Pointers, first: u32) -> Result<(), Error> {
        let mut bytes = self.cache().modify(pointers.parent)?;
        for (index, pointer) in pointers.words.zip(first..) {
            set_word(&mut bytes, index, pointer);
        }
        Ok(())
    }

    /// Lowers the length, and then frees the sectors that the new length does not need.
    pub fn truncate(&mut self, length: u32) -> Result<(), Error> {
        let old = self.clone();
        self.set_length(length)?;
        old.for_each_extent(self.blocks(), &mut |extent| old.volume.free(extent))
    }

    /// Frees all sectors of a file that has no name any more, and drops them from the cache.
    pub fn delete(self) -> Result<(), Error> {
        self.for_each_extent(0, &mut |extent| self.volume.free(extent))?;
        // The cache finds a file's sectors by its inode number, so that number is freed last.
        self.cache().discard(self.sector);
        self.volume.free(Extent::single(self.sector))
    }

    /// Calls `visit` for the sectors of the blocks from `first_block` on, and for the indirect
    /// blocks that no earlier block needs. An indirect block comes after the sectors that it points
    /// to and is not read again, so `visit` may free each extent at once.
    pub fn for_each_extent(
        &self,
        first_block: u32,
        visit: &mut dyn FnMut(Extent) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut visit = |extent: Extent| match extent.first {
            HOLE => Ok(()),
            _ => visit(extent),
        };
        let (mut block, end) = (first_block, self.blocks());
        // Each round covers the pointers in the inode, or in one indirect block.
        while block < end {
            let Pointers { parent, words } = self.find_pointers(block..end)?;
            let round_end = block + words.len() as u32;
            while block < round_end {
                let extent = self.map_blocks(block..round_end)?.extent;
                visit(extent)?;
                block += extent.count;
            }
            if parent.role != SectorRole::Inode && words.start == 0 {
                visit(Extent::single(parent.sector))?;
            }
        }
        if needs_doubly_indirect(end) && !needs_doubly_indirect(first_block) {
            visit(Extent::single(self.doubly_indirect()?.sector))?;
        }
        Ok(())
    }

    /// Returns the cache's tag for the sector of one of the file's blocks.
    pub fn block_tag(&self, sector: Sector) -> Tag {
        match self.kind {
            FileKind::File => self.tag(sector, SectorRole::Data),
            FileKind::Directory => self.tag(sector, SectorRole::Directory),
        }
    }

    pub fn inode_tag(&self) -> Tag {
        self.tag(self.sector, SectorRole::Inode)
    }

    /// Returns the cache's role for an indirect block that points straight at the file's blocks.
    /// The cache writes a `IndirectToData` one as soon as the file data is out. That would be too
    /// early in a directory, whose blocks are metadata.
    fn indirect_role(&self) -> SectorRole {
        match self.kind {
            FileKind::File => SectorRole::IndirectToData,
            FileKind::Directory => SectorRole::IndirectToMetadata,
        }
    }

    fn tag(&self, sector: Sector, role: SectorRole) -> Tag {
        Tag {
            sector,
            owner: self.sector,
            role,
        }
    }
}
