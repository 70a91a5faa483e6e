//! The tree of pointers that leads from an inode to the sectors of its blocks.
//!
//! Every block of a file has a sector; only directories have `holes`. Pointers past the length mean
//! nothing, whatever they hold: a power cut can leave some there, and growing overwrites them.
//!
//! Pointers come from the disk, so each is checked before it is followed.

use core::ops::Range;

use pintos_lib::block::Sector;

use crate::cache::{Cache, SectorRole, Tag};
use crate::layout::{
    BLOCK_BYTES, DOUBLY_INDIRECT_WORD, Extent, HOLE, Header, INDIRECT_WORD, Kind, LENGTH_WORD,
    Route, UNWRITTEN, WORDS, set_word, word,
};
use crate::volume::{Reservation, Volume};
use crate::{Damage, Error};

/// An inode as seen by one call. The caller holds the inode's lock for as long as this lives.
#[derive(Clone)]
pub struct Index<'a> {
    pub cache: &'a Cache,
    data_area: Extent,
    pub inode: Sector,
    pub kind: Kind,
    pub length: u32,
}

/// Consecutive blocks in adjacent sectors, all written or all unwritten. Or consecutive holes.
#[derive(Clone, Copy)]
pub struct Run {
    pub extent: Extent,
    pub written: bool,
}

impl Run {
    fn holes(count: u32) -> Self {
        let extent = Extent { first: HOLE, count };
        Self {
            extent,
            written: false,
        }
    }

    pub fn is_hole(self) -> bool {
        self.extent.first == HOLE
    }
}

/// The place of a block's pointer, and of those that follow it in the same sector.
pub struct Pointers {
    pub holder: Tag,
    pub words: Range<u32>,
}

impl Pointers {
    pub fn single(holder: Tag, word: u32) -> Self {
        let words = word..word + 1;
        Self { holder, words }
    }
}

impl<'a> Index<'a> {
    pub fn load(volume: &'a Volume, inode: Sector) -> Result<Self, Error> {
        let cache = &volume.cache;
        let bytes = cache.read(Tag {
            sector: inode,
            owner: inode,
            role: SectorRole::Inode,
        })?;
        let Header { kind, length } = Header::decode(&bytes).ok_or(Damage::Inode.at(inode))?;
        Ok(Self {
            cache,
            data_area: volume.geometry.data_area(),
            inode,
            kind,
            length,
        })
    }

    /// Makes an empty inode, in one sector of `space`. No one else can reach it, so it needs no lock.
    pub fn create(
        volume: &'a Volume,
        kind: Kind,
        space: &mut Reservation<'_>,
    ) -> Result<Self, Error> {
        let index = Self {
            cache: &volume.cache,
            data_area: volume.geometry.data_area(),
            inode: space.take(1).first,
            kind,
            length: 0,
        };
        Header { kind, length: 0 }.encode(&mut *index.cache.zeroed(index.inode_tag())?);
        Ok(index)
    }

    pub fn blocks(&self) -> u32 {
        self.length.div_ceil(BLOCK_BYTES)
    }

    /// The blocks up to the new length must be in place.
    pub fn set_length(&mut self, length: u32) -> Result<(), Error> {
        set_word(
            &mut *self.cache.modify(self.inode_tag())?,
            LENGTH_WORD,
            length,
        );
        self.length = length;
        Ok(())
    }

    /// Lowers the length, and frees the sectors that only the old one needed.
    pub fn cut(&mut self, volume: &Volume, length: u32) -> Result<(), Error> {
        let whole = self.clone();
        self.set_length(length)?;
        whole.for_each_extent(self.blocks(), &mut |extent| volume.free(extent))
    }

    /// The longest run that starts at the first of `blocks` and stays within them.
    pub fn run(&self, blocks: Range<u32>) -> Result<Run, Error> {
        let Pointers { holder, words } = self.pointers(blocks)?;
        if holder.sector == HOLE {
            return Ok(Run::holes(words.len() as u32));
        }
        let bytes = self.cache.read(holder)?;
        let pointer = word(&bytes, words.start);
        if self.is_hole(pointer) {
            let holes = words.take_while(|&index| word(&bytes, index) == pointer);
            return Ok(Run::holes(holes.count() as u32));
        }
        let first = self.check(pointer & !UNWRITTEN, holder.sector)?;
        let adjacent = words
            .zip(pointer..)
            .take((self.data_area.end() - first.0) as usize);
        let count = adjacent
            .take_while(|&(index, next)| word(&bytes, index) == next)
            .count() as u32;
        Ok(Run {
            extent: Extent { first, count },
            written: pointer & UNWRITTEN == 0,
        })
    }

    /// The sector of `block`, unless that is unwritten, a hole or past the end.
    pub fn written_sector(&self, block: u32) -> Result<Option<Sector>, Error> {
        if block >= self.blocks() {
            return Ok(None);
        }
        let run = self.run(block..block + 1)?;
        Ok(run.written.then_some(run.extent.first))
    }

    /// Records that the blocks of a run, from `block` on, now have their bytes in the cache.
    pub fn mark_written(&self, block: u32, extent: Extent) -> Result<(), Error> {
        self.point(self.pointers(block..block + extent.count)?, extent.first.0)
    }

    /// Gives unwritten sectors to the blocks from the end of the file up to `end`.
    pub fn allocate(&self, end: u32, space: &mut Reservation<'_>) -> Result<(), Error> {
        let mut block = self.blocks();
        while block < end {
            self.add_index_sectors(block, space)?;
            let Pointers { holder, words } = self.pointers(block..end)?;
            let extent = space.take(words.len() as u32);
            let words = words.start..words.start + extent.count;
            self.point(Pointers { holder, words }, extent.first.0 | UNWRITTEN)?;
            block += extent.count;
        }
        Ok(())
    }

    /// Shows `visit` every sector of the file that its first `kept` blocks do not need, but not
    /// the inode. An index sector comes after the sectors that it leads to, and is not read again,
    /// so `visit` may free them as they come.
    pub fn for_each_extent(
        &self,
        kept: u32,
        visit: &mut dyn FnMut(Extent) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut visit = |extent: Extent| match extent.first {
            HOLE => Ok(()),
            _ => visit(extent),
        };
        let (mut block, end) = (kept, self.blocks());
        while block < end {
            let Pointers { holder, words } = self.pointers(block..end)?;
            let holder_end = block + words.len() as u32;
            while block < holder_end {
                let extent = self.run(block..holder_end)?.extent;
                visit(extent)?;
                block += extent.count;
            }
            if holder.role != SectorRole::Inode && words.start == 0 {
                visit(Extent::single(holder.sector))?;
            }
        }
        let needs_top = |blocks: u32| {
            matches!(
                Route::to(blocks.saturating_sub(1)),
                Route::DoublyIndirect(..)
            )
        };
        if needs_top(end) && !needs_top(kept) {
            visit(Extent::single(self.doubly_indirect()?.sector))?;
        }
        Ok(())
    }

    /// Checks a sector number that was read from the sector `holder`.
    pub fn check(&self, number: u32, holder: Sector) -> Result<Sector, Error> {
        match self.data_area.contains(Sector(number)) {
            true => Ok(Sector(number)),
            false => Err(Damage::Pointer.at(holder)),
        }
    }

    /// The tag for the sector of one of the file's blocks.
    pub fn block_tag(&self, sector: Sector) -> Tag {
        match self.kind {
            Kind::File => self.tag(sector, SectorRole::Data),
            Kind::Directory => self.tag(sector, SectorRole::Directory),
        }
    }

    pub fn inode_tag(&self) -> Tag {
        self.tag(self.inode, SectorRole::Inode)
    }

    fn tag(&self, sector: Sector, role: SectorRole) -> Tag {
        Tag {
            sector,
            owner: self.inode,
            role,
        }
    }

    /// Finds the pointers of as many of `blocks` as share a sector with the first.
    pub fn pointers(&self, blocks: Range<u32>) -> Result<Pointers, Error> {
        let inode = self.inode_tag();
        let (holder, start, end) = match Route::to(blocks.start) {
            Route::Direct(word) => (inode, word, INDIRECT_WORD),
            Route::Indirect(word) => (self.leaf(inode, INDIRECT_WORD)?, word, WORDS),
            Route::DoublyIndirect(outer, word) => {
                let top = self.doubly_indirect()?;
                (self.leaf(top, outer)?, word, WORDS)
            }
        };
        Ok(Pointers {
            holder,
            words: start..end.min(start + blocks.len() as u32),
        })
    }

    pub fn doubly_indirect(&self) -> Result<Tag, Error> {
        self.follow(self.inode_tag(), DOUBLY_INDIRECT_WORD, SectorRole::Indirect)
    }

    fn leaf(&self, holder: Tag, index: u32) -> Result<Tag, Error> {
        self.follow(holder, index, self.leaf_role())
    }

    /// A directory's blocks are not data, so its last index sectors do not count as leaves.
    fn leaf_role(&self) -> SectorRole {
        match self.kind {
            Kind::File => SectorRole::LeafIndirect,
            Kind::Directory => SectorRole::Indirect,
        }
    }

    fn is_hole(&self, pointer: u32) -> bool {
        pointer == HOLE.0 && self.kind == Kind::Directory
    }

    /// The index sector that `holder` names at word `index`. Below a hole there are only holes.
    pub fn follow(&self, holder: Tag, index: u32, role: SectorRole) -> Result<Tag, Error> {
        if holder.sector == HOLE {
            return Ok(holder);
        }
        let sector = match word(&*self.cache.read(holder)?, index) {
            pointer if self.is_hole(pointer) => HOLE,
            pointer => self.check(pointer, holder.sector)?,
        };
        Ok(self.tag(sector, role))
    }

    /// Sets pointers to `first`, `first + 1` and so on.
    fn point(&self, pointers: Pointers, first: u32) -> Result<(), Error> {
        let mut bytes = self.cache.modify(pointers.holder)?;
        for (index, pointer) in pointers.words.zip(first..) {
            set_word(&mut bytes, index, pointer);
        }
        Ok(())
    }

    /// Makes an index sector of zeros, and has `holder` name it at word `index`.
    pub fn add_index_sector(
        &self,
        holder: Tag,
        index: u32,
        role: SectorRole,
        space: &mut Reservation<'_>,
    ) -> Result<Tag, Error> {
        let tag = self.tag(space.take(1).first, role);
        drop(self.cache.zeroed(tag)?);
        self.point(Pointers::single(holder, index), tag.sector.0)?;
        Ok(tag)
    }

    /// Makes the index sectors that `block` of a file is the first to need.
    fn add_index_sectors(&self, block: u32, space: &mut Reservation<'_>) -> Result<(), Error> {
        let inode = self.inode_tag();
        let mut add =
            |holder, index, role| self.add_index_sector(holder, index, role, space).map(drop);
        match Route::to(block) {
            Route::Indirect(0) => add(inode, INDIRECT_WORD, self.leaf_role()),
            Route::DoublyIndirect(outer, 0) => {
                if outer == 0 {
                    add(inode, DOUBLY_INDIRECT_WORD, SectorRole::Indirect)?;
                }
                add(self.doubly_indirect()?, outer, self.leaf_role())
            }
            _ => Ok(()),
        }
    }
}
