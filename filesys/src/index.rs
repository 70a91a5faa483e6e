//! The tree of pointers that leads from an inode to the sectors of its blocks.
//!
//! Every block below the length has a sector. Pointers past the length mean nothing, whatever
//! they hold: a power cut can leave some there, and growing the file overwrites them.
//!
//! Pointers come from the disk, so each is checked before it is followed.

use core::ops::Range;

use pintos_lib::block::Sector;

use crate::cache::{Cache, Role, Tag};
use crate::layout::{
    BLOCK_BYTES, DOUBLY_INDIRECT_WORD, Extent, Header, INDIRECT_WORD, Kind, LENGTH_WORD, Route,
    UNWRITTEN, WORDS, set_word, word,
};
use crate::superblock::Geometry;
use crate::volume::Reservation;
use crate::{Damage, Error};

/// An inode as seen by one call. The caller holds the inode's lock for as long as this lives.
pub struct Index<'a> {
    pub cache: &'a Cache,
    data_area: Extent,
    pub inode: Sector,
    pub kind: Kind,
    pub length: u32,
}

/// Consecutive blocks in adjacent sectors, all written or all unwritten.
#[derive(Clone, Copy)]
pub struct Run {
    pub extent: Extent,
    pub written: bool,
}

/// The place of a block's pointer, and of those that follow it in the same sector.
struct Pointers {
    holder: Tag,
    words: Range<u32>,
}

impl<'a> Index<'a> {
    #[inline]
    pub fn load(cache: &'a Cache, geometry: Geometry, inode: Sector) -> Result<Self, Error> {
        let bytes = cache.read(Tag {
            sector: inode,
            owner: inode,
            role: Role::Inode,
        })?;
        let Header { kind, length } = Header::decode(&bytes).ok_or(Damage::Inode.at(inode))?;
        Ok(Self {
            cache,
            data_area: geometry.data_area(),
            inode,
            kind,
            length,
        })
    }

    /// Makes an empty inode in a sector that has just been allocated.
    pub fn create(
        cache: &'a Cache,
        geometry: Geometry,
        inode: Sector,
        kind: Kind,
    ) -> Result<Self, Error> {
        let index = Self {
            cache,
            data_area: geometry.data_area(),
            inode,
            kind,
            length: 0,
        };
        Header { kind, length: 0 }.encode(&mut *cache.zeroed(index.inode_tag())?);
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

    /// The longest run that starts at the first of `blocks` and stays within them.
    #[inline]
    pub fn run(&self, blocks: Range<u32>) -> Result<Run, Error> {
        let Pointers { holder, words } = self.pointers(blocks)?;
        let bytes = self.cache.read(holder)?;
        let pointer = word(&bytes, words.start);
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

    /// Shows `visit` every sector of the file but its inode. An index sector comes after the
    /// sectors that it leads to, and is not read again, so `visit` may free them as they come.
    pub fn for_each_extent(
        &self,
        visit: &mut dyn FnMut(Extent) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (mut block, end) = (0, self.blocks());
        while block < end {
            let Pointers { holder, words } = self.pointers(block..end)?;
            let holder_end = block + words.len() as u32;
            while block < holder_end {
                let extent = self.run(block..holder_end)?.extent;
                visit(extent)?;
                block += extent.count;
            }
            if holder.role != Role::Inode {
                visit(Extent::single(holder.sector))?;
            }
        }
        if let Route::DoublyIndirect(..) = Route::to(end.saturating_sub(1)) {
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
            Kind::File => self.tag(sector, Role::Data),
            Kind::Directory => self.tag(sector, Role::Directory),
        }
    }

    fn inode_tag(&self) -> Tag {
        self.tag(self.inode, Role::Inode)
    }

    fn tag(&self, sector: Sector, role: Role) -> Tag {
        Tag {
            sector,
            owner: self.inode,
            role,
        }
    }

    /// Finds the pointers of as many of `blocks` as share a sector with the first.
    #[inline]
    fn pointers(&self, blocks: Range<u32>) -> Result<Pointers, Error> {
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

    fn doubly_indirect(&self) -> Result<Tag, Error> {
        self.follow(self.inode_tag(), DOUBLY_INDIRECT_WORD, Role::Index)
    }

    fn leaf(&self, holder: Tag, index: u32) -> Result<Tag, Error> {
        self.follow(holder, index, self.leaf_role())
    }

    /// A directory's blocks are not data, so its last index sectors do not count as leaves.
    fn leaf_role(&self) -> Role {
        match self.kind {
            Kind::File => Role::Leaf,
            Kind::Directory => Role::Index,
        }
    }

    /// The index sector that `holder` names at word `index`.
    fn follow(&self, holder: Tag, index: u32, role: Role) -> Result<Tag, Error> {
        let number = word(&*self.cache.read(holder)?, index);
        Ok(self.tag(self.check(number, holder.sector)?, role))
    }

    /// Sets pointers to `first`, `first + 1` and so on.
    fn point(&self, pointers: Pointers, first: u32) -> Result<(), Error> {
        let mut bytes = self.cache.modify(pointers.holder)?;
        for (index, pointer) in pointers.words.zip(first..) {
            set_word(&mut bytes, index, pointer);
        }
        Ok(())
    }

    /// Makes the index sectors that `block` is the first to need.
    fn add_index_sectors(&self, block: u32, space: &mut Reservation<'_>) -> Result<(), Error> {
        let inode = self.inode_tag();
        let mut add = |holder, index: u32, role| {
            let sector = space.take(1).first;
            drop(self.cache.zeroed(self.tag(sector, role))?);
            self.point(
                Pointers {
                    holder,
                    words: index..index + 1,
                },
                sector.0,
            )
        };
        match Route::to(block) {
            Route::Indirect(0) => add(inode, INDIRECT_WORD, self.leaf_role()),
            Route::DoublyIndirect(outer, 0) => {
                if outer == 0 {
                    add(inode, DOUBLY_INDIRECT_WORD, Role::Index)?;
                }
                add(self.doubly_indirect()?, outer, self.leaf_role())
            }
            _ => Ok(()),
        }
    }
}
