//! Directories: where a name's entry goes, and how it is found again.
//!
//! The blocks form levels of 1, 2, 4, 8... blocks, and a name's hash picks one block in each
//! level. An entry goes into the first of its blocks that has room, and never moves. A search so
//! reads one block for each doubling of the directory, and `readdir` is a plain walk.
//!
//! ```text
//! level 0   [0]                A name whose hash ends in the bits 110 may stand
//! level 1   [1] 2              in the blocks 0, 1, 5, 13 and so on.
//! level 2    3  4 [5] 6
//! level 3    7  8  9  10 11 12 [13] 14
//! ```
//!
//! A block without entries is a hole, which takes no sector: see `holes`. A full block need not
//! be read at all: see `filters`.
//!
//! The caller holds the directory's lock throughout.

use pintos_lib::block::Sector;

use crate::entry::{Entry, Name, Place};
use crate::filters::{FILTERED_BLOCKS, Filter};
use crate::index::Index;
use crate::layout::{BLOCKS_MAX, Kind, ZEROS};
use crate::volume::{Change, Reservation, Volume};
use crate::{Damage, Error};

const LEVELS: u32 = (BLOCKS_MAX + 1).ilog2();

/// The blocks in which a name may stand, in ascending order. Those after the last level are open
/// to all, so that even hundreds of names with one hash find room.
fn blocks_for(hash: u32) -> impl Iterator<Item = u32> {
    let blocks_before = |level: u32| (1 << level) - 1;
    (0..LEVELS)
        .map(move |level| blocks_before(level) + (hash & blocks_before(level)))
        .chain(blocks_before(LEVELS)..BLOCKS_MAX)
}

pub enum Search {
    Found(Place, Sector),
    /// With the place where the name belongs, unless all of its blocks are full.
    Missing(Option<Place>),
}

impl Search {
    /// Where an entry of this name goes, and the inode that it takes the name from.
    pub fn destination(self) -> Result<(Place, Option<Sector>), Error> {
        match self {
            Self::Found(place, inode) => Ok((place, Some(inode))),
            Self::Missing(place) => Ok((place.ok_or(Error::DirectoryFull)?, None)),
        }
    }
}

/// What one block holds.
enum Scan {
    Found(Place, Entry),
    Missing { first_free: Option<Place> },
}

pub struct Directory<'a> {
    volume: &'a Volume,
    index: Index<'a>,
}

impl<'a> Directory<'a> {
    pub fn load(volume: &'a Volume, inode: Sector) -> Result<Self, Error> {
        let index = Index::load(volume, inode)?;
        match index.kind {
            Kind::Directory if index.length == 0 => Err(Damage::Inode.at(inode)),
            Kind::Directory => Ok(Self { volume, index }),
            Kind::File => Err(Error::NotADirectory),
        }
    }

    /// Gives a new, empty inode its first block, with `.` and `..`. That takes one sector.
    pub fn format(
        volume: &'a Volume,
        index: Index<'a>,
        parent: Sector,
        space: &mut Reservation<'_>,
    ) -> Result<(), Error> {
        let mut directory = Self { volume, index };
        directory.prepare(Place::DOT, space)?;
        directory.put(Place::DOT, Entry::new(Name::DOT, directory.inode()))?;
        directory.put(Place::DOT_DOT, Entry::new(Name::DOT_DOT, parent))
    }

    pub fn inode(&self) -> Sector {
        self.index.inode
    }

    /// Finds the first entry for `name`, or else the first free place in its blocks. A hole has
    /// only free places, and so has a block past the end.
    pub fn search(&self, name: Name) -> Result<Search, Error> {
        let (hash, mut vacancy) = (name.hash(), None);
        for block in blocks_for(hash) {
            if block >= self.index.blocks() {
                vacancy.get_or_insert(Place::first_in(block));
                break;
            }
            let is_filtered = FILTERED_BLOCKS.contains(&block);
            if is_filtered && self.volume.filters.rule_out((self.inode(), block), hash) {
                continue;
            }
            let first_free = match self.scan(Place::first_in(block), |it| it.name == name)? {
                Scan::Found(place, entry) => return Ok(Search::Found(place, entry.inode)),
                Scan::Missing { first_free } => first_free,
            };
            if is_filtered && first_free.is_none() {
                self.make_filter(block)?;
            }
            vacancy = vacancy.or(first_free);
        }
        Ok(Search::Missing(vacancy))
    }

    pub fn lookup(&self, name: Name) -> Result<(Place, Sector), Error> {
        match self.search(name)? {
            Search::Found(place, inode) => Ok((place, inode)),
            Search::Missing(_) => Err(Error::NotFound),
        }
    }

    /// The first entry at or after `position`, but never `.` or `..`. Moves `position` past it.
    pub fn next_entry(&self, position: &mut u32) -> Result<Option<Entry>, Error> {
        let mut from = Place::AFTER_DOTS.max(Place(*position));
        while from.block() < self.index.blocks() {
            let run = self.index.run(from.block()..self.index.blocks())?;
            if !run.written {
                from = Place::first_in(from.block() + run.extent.count);
            } else if let Scan::Found(place, entry) = self.scan(from, |_| true)? {
                if !entry.name.is_ordinary() {
                    return Err(Damage::Entry.at(run.extent.first));
                }
                *position = place.0 + 1;
                return Ok(Some(entry));
            } else {
                from = Place::first_in(from.block() + 1);
            }
        }
        Ok(None)
    }

    /// The most sectors that `prepare` takes for this place.
    pub fn cost_of(&self, place: Place) -> Result<u32, Error> {
        self.index.cost_of_filling(place.block())
    }

    /// Sees to it that `put` can be called for `place`: its block gets a sector if it has none.
    pub fn prepare(&mut self, place: Place, space: &mut Reservation<'_>) -> Result<(), Error> {
        self.index.fill(place.block(), space)
    }

    fn sector_of(&self, place: Place) -> Result<Sector, Error> {
        let sector = self.index.written_sector(place.block())?;
        sector.ok_or(Damage::Inode.at(self.inode()))
    }

    /// The entry that `put` would replace, be it free or damaged.
    pub fn get(&self, place: Place) -> Result<Entry, Error> {
        let tag = self.index.block_tag(self.sector_of(place)?);
        let block = self.index.cache.read(tag)?;
        Ok(Entry::decode(&block.as_chunks().0[place.index_in_block()]))
    }

    /// Sets one entry, whole or not at all. Its place is in use, or has been prepared.
    pub fn put(&self, place: Place, entry: Entry) -> Result<(), Error> {
        let sector = self.sector_of(place)?;
        self.volume.filters.forget((self.inode(), place.block()));
        entry.store(
            &mut *self.index.cache.modify(self.index.block_tag(sector))?,
            place,
        );
        Ok(())
    }

    /// Call this once the entry at `place` is free. If it was the last in its block, that becomes
    /// a hole, and the directory is cut off after the last block that still has entries.
    ///
    /// The name is gone either way, so a disk error here does not fail the call.
    pub fn shrink(&mut self, place: Place, change: &Change<'_>) {
        let _ = change.may_strand(self.try_shrink(place));
    }

    fn try_shrink(&mut self, place: Place) -> Result<(), Error> {
        if self.index.blocks() == 1 || !self.is_vacant(place.block())? {
            return Ok(());
        }
        if place.block() > 0 {
            self.index.punch(self.volume, place.block())?;
        }
        let mut blocks = self.index.blocks();
        while blocks > 1 && self.is_vacant(blocks - 1)? {
            blocks -= 1;
        }
        self.index.keep_blocks(self.volume, blocks)
    }

    fn make_filter(&self, block: u32) -> Result<(), Error> {
        let mut filter = Filter::default();
        self.scan(Place::first_in(block), |entry| {
            filter.add(entry.name.hash());
            false
        })?;
        self.volume.filters.remember((self.inode(), block), filter);
        Ok(())
    }

    fn is_vacant(&self, block: u32) -> Result<bool, Error> {
        let from = Place::AFTER_DOTS.max(Place::first_in(block));
        Ok(matches!(self.scan(from, |_| true)?, Scan::Missing { .. }))
    }

    /// The first entry in use that `wanted` accepts, between `from` and the end of its block.
    fn scan(&self, from: Place, mut wanted: impl FnMut(&Entry) -> bool) -> Result<Scan, Error> {
        let sector = self.index.written_sector(from.block())?;
        let read = |sector| self.index.cache.read(self.index.block_tag(sector));
        let buffer = sector.map(read).transpose()?;
        let bytes = buffer.as_ref().map_or(&ZEROS, |buffer| buffer);
        let entries = &bytes.as_chunks().0[from.index_in_block()..];
        let mut first_free = None;
        for (place, stored) in (from.0..).map(Place).zip(entries) {
            match Entry::decode_used(stored) {
                None => _ = first_free.get_or_insert(place),
                Some(entry) if wanted(&entry) => {
                    (self.index).check(entry.inode.0, sector.unwrap_or_default())?;
                    return Ok(Scan::Found(place, entry));
                }
                Some(_) => {}
            }
        }
        Ok(Scan::Missing { first_free })
    }
}
