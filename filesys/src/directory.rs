//! Directories: files of entries, arranged as a multi-level hash table.
//!
//! A directory's blocks form *levels* of 1, 2, 4, 8... blocks. In level `L`, the low `L` bits of a
//! name's hash pick the one block that may hold the name. These are the name's *candidate blocks*.
//! The hash of `notes` ends in the bits 1011, so its candidates are:
//!
//! ```text
//! level 0   [0]
//! level 1    1  [2]                          1 + 0b1
//! level 2    3   4   5  [6]                  3 + 0b11
//! level 3    7   8   9 [10] 11  12  13  14   7 + 0b011
//! ```
//!
//! If blocks 0 and 2 are full, creating `notes` puts its entry in block 6, and there it stays:
//! nothing is ever rehashed. So adding a name changes one block of entries, `readdir` is a plain
//! scan, and a search reads one block for each doubling of the directory.
//!
//! A block without entries takes no sector: see `holes.rs`. The caller holds the directory's lock,
//! and any function here may sleep.

use pintos_lib::block::Sector;

use crate::bloom_filter::{BloomFilter, FILTERED_BLOCKS};
use crate::cache::Tag;
use crate::dir_entry::{DirEntry, EntryIndex, Name};
use crate::disk_inode::{BLOCKS_MAX, FileKind};
use crate::error::{Damage, Error};
use crate::inode::Inode;
use crate::sector::BLOCK_BYTES;
use crate::volume::{Reservation, Volume};

/// As many whole levels as fit in the longest file: 14, which take 16,383 of its 16,635 blocks.
const LEVELS: u32 = (BLOCKS_MAX + 1).ilog2();

/// Returns the blocks that may hold a name with this hash, in ascending order. The 252 blocks after
/// the last level are an overflow area for all names, so even thousands with one hash find room.
fn candidate_blocks(hash: u32) -> impl Iterator<Item = u32> {
    let first_block = |level: u32| (1 << level) - 1;
    (0..LEVELS)
        .map(move |level| first_block(level) + hash % (1 << level))
        .chain(first_block(LEVELS)..BLOCKS_MAX)
}

/// The result of searching a directory, or one block of it.
pub enum Search {
    Found(EntryIndex, DirEntry),
    /// `first_free` is the first free entry that the search passed, if there was one.
    Missing {
        first_free: Option<EntryIndex>,
    },
}

pub struct Directory<'a> {
    inode: Inode<'a>,
}

impl<'a> Directory<'a> {
    /// Loads the inode in `sector`, which must be a directory's.
    pub fn load(volume: &'a Volume, sector: Sector) -> Result<Self, Error> {
        let inode = Inode::load(volume, sector)?;
        match inode.kind {
            FileKind::Directory if inode.length == 0 => Err(Damage::Inode.at(sector)),
            FileKind::Directory => Ok(Self { inode }),
            FileKind::File => Err(Error::NotADirectory),
        }
    }

    /// Gives a new directory's inode its first block, with `.` and `..`. That takes one sector.
    pub fn init(
        inode: Inode<'a>,
        parent: Sector,
        space: &mut Reservation<'_>,
    ) -> Result<(), Error> {
        let dot = DirEntry::new(Name::DOT, inode.sector);
        let mut directory = Self { inode };
        directory.allocate_entry(EntryIndex::DOT, space)?;
        directory.write_entry(EntryIndex::DOT, dot)?;
        directory.write_entry(EntryIndex::DOT_DOT, DirEntry::new(Name::DOT_DOT, parent))
    }

    /// Returns the sector of the directory's inode.
    pub fn sector(&self) -> Sector {
        self.inode.sector
    }

    /// Finds the first entry for `name`, or else the first free entry in its candidate blocks. All
    /// entries of a hole are free, and so are those of a block past the end.
    pub fn search(&self, name: Name) -> Result<Search, Error> {
        let (hash, mut first_free) = (name.hash(), None);
        for block in candidate_blocks(hash) {
            if block >= self.inode.blocks() {
                first_free.get_or_insert(EntryIndex::first_in(block));
                break;
            }
            // A free entry does not end the search: it may have been in use when `name` was added.
            match self.search_block(block, name, hash)? {
                Search::Missing { first_free: free } => first_free = first_free.or(free),
                found => return Ok(found),
            }
        }
        Ok(Search::Missing { first_free })
    }

    /// Returns where the entry for `name` is, and its inode, or fails with `NotFound`.
    pub fn lookup(&self, name: Name) -> Result<(EntryIndex, Sector), Error> {
        match self.search(name)? {
            Search::Found(index, entry) => Ok((index, entry.inode)),
            Search::Missing { .. } => Err(Error::NotFound),
        }
    }

    /// Returns where to write an entry for `name`, and the inode that has that name now, if any.
    pub fn index_for(&self, name: Name) -> Result<(EntryIndex, Option<Sector>), Error> {
        match self.search(name)? {
            Search::Found(index, entry) => Ok((index, Some(entry.inode))),
            Search::Missing { first_free } => Ok((first_free.ok_or(Error::DirectoryFull)?, None)),
        }
    }

    /// Returns the first entry in use at or after the index `position`, and moves `position` past
    /// it. Skips `.` and `..`. A name that is not `is_ordinary` is reported as damage.
    pub fn next_entry(&self, position: &mut u32) -> Result<Option<DirEntry>, Error> {
        let mut from = EntryIndex::AFTER_DOTS.max(EntryIndex(*position));
        while from.block() < self.inode.blocks() {
            let mapping = self.inode.map_blocks(from.block()..self.inode.blocks())?;
            if !mapping.written {
                from = EntryIndex::first_in(from.block() + mapping.extent.count);
            } else if let Search::Found(index, entry) = self.scan_block(from, |_| true)? {
                if !entry.name.is_ordinary() {
                    return Err(Damage::Entry.at(mapping.extent.first));
                }
                *position = index.0 + 1;
                return Ok(Some(entry));
            } else {
                from = EntryIndex::first_in(from.block() + 1);
            }
        }
        Ok(None)
    }

    /// Returns the most sectors that `allocate_entry` needs for `index`: from 0 to 3.
    pub fn sectors_for_entry(&self, index: EntryIndex) -> Result<u32, Error> {
        self.inode.sectors_to_fill(index.block())
    }

    /// Makes sure that the block of `index` has a sector, so that `write_entry` can be called.
    pub fn allocate_entry(
        &mut self,
        index: EntryIndex,
        space: &mut Reservation<'_>,
    ) -> Result<(), Error> {
        self.inode.fill_hole(index.block(), space)
    }

    /// Returns the entry at `index` unchecked, even if it is free. Its block must have a sector.
    pub fn read_entry(&self, index: EntryIndex) -> Result<DirEntry, Error> {
        let block = self.inode.cache().read(self.tag_of(index)?)?;
        Ok(DirEntry::decode(&block.as_chunks().0[index.within_block()]))
    }

    /// Overwrites the entry at `index`, whose block must have a sector. This changes one sector,
    /// so a power cut leaves either the old entry or the new one.
    pub fn write_entry(&self, index: EntryIndex, entry: DirEntry) -> Result<(), Error> {
        let tag = self.tag_of(index)?;
        let filters = &self.inode.volume.bloom_filters;
        filters.remove((self.sector(), index.block()));
        entry.store(&mut *self.inode.cache().modify(tag)?, index);
        Ok(())
    }

    /// Gives back space after the entry at `index` has been freed. If its block is now empty, the
    /// block becomes a hole, and the directory is truncated after its last block with entries.
    ///
    /// The name is gone either way, so a disk error here only leaks sectors and is not reported.
    pub fn shrink(&mut self, index: EntryIndex) {
        if self.try_shrink(index.block()).is_err() {
            self.inode.volume.add_possible_leak();
        }
    }

    fn try_shrink(&mut self, block: u32) -> Result<(), Error> {
        if self.inode.blocks() == 1 || !self.is_block_empty(block)? {
            return Ok(());
        }
        // Block 0 stays, for `.` and `..`.
        if block > 0 {
            self.inode.punch_hole(block)?;
        }
        let mut blocks = self.inode.blocks();
        while blocks > 1 && self.is_block_empty(blocks - 1)? {
            blocks -= 1;
        }
        if blocks < self.inode.blocks() {
            self.inode.truncate(blocks * BLOCK_BYTES)?;
        }
        Ok(())
    }

    /// Returns whether `block` has no entry in use, apart from `.` and `..`.
    fn is_block_empty(&self, block: u32) -> Result<bool, Error> {
        let from = EntryIndex::AFTER_DOTS.max(EntryIndex::first_in(block));
        let search = self.scan_block(from, |_| true)?;
        Ok(matches!(search, Search::Missing { .. }))
    }

    /// Returns the cache's tag for the block that holds the entry at `index`.
    fn tag_of(&self, index: EntryIndex) -> Result<Tag, Error> {
        match self.inode.written_sector(index.block())? {
            Some(sector) => Ok(self.inode.block_tag(sector)),
            None => Err(Damage::Inode.at(self.sector())),
        }
    }

    /// Searches one block for `name`, whose hash is `hash`. The result is that of `scan_block`, but
    /// a Bloom filter can often tell it without reading the block: see `bloom_filter.rs`.
    fn search_block(&self, block: u32, name: Name, hash: u32) -> Result<Search, Error> {
        let (filters, key) = (&self.inode.volume.bloom_filters, (self.sector(), block));
        let is_filtered = FILTERED_BLOCKS.contains(&block);
        if is_filtered && filters.rule_out(key, hash) {
            return Ok(Search::Missing { first_free: None });
        }
        let start = EntryIndex::first_in(block);
        let search = self.scan_block(start, |entry| entry.name == name)?;
        if is_filtered && matches!(search, Search::Missing { first_free: None }) {
            let mut filter = BloomFilter::default();
            self.scan_block(start, |entry| {
                filter.add(entry.name.hash());
                false
            })?;
            filters.insert(key, filter);
        }
        Ok(search)
    }

    /// Finds the first entry in use that `wanted` accepts, from `from` to the end of its block.
    /// A hole or a block past the end is scanned as a block of free entries.
    fn scan_block(
        &self,
        from: EntryIndex,
        mut wanted: impl FnMut(&DirEntry) -> bool,
    ) -> Result<Search, Error> {
        let Some(sector) = self.inode.written_sector(from.block())? else {
            let first_free = Some(from);
            return Ok(Search::Missing { first_free });
        };
        let block = self.inode.cache().read(self.inode.block_tag(sector))?;
        let entries = &block.as_chunks().0[from.within_block()..];
        let mut first_free = None;
        for (index, bytes) in (from.0..).map(EntryIndex).zip(entries) {
            match DirEntry::decode_used(bytes) {
                None => first_free = first_free.or(Some(index)),
                Some(entry) if wanted(&entry) => {
                    self.inode.check_pointer(entry.inode.0, sector)?;
                    return Ok(Search::Found(index, entry));
                }
                Some(_) => {}
            }
        }
        Ok(Search::Missing { first_free })
    }
}
