//! Directories: files whose blocks each hold 28 entries of an inode number and a name.
//!
//! The blocks form levels of 1, 2, 4, 8... blocks, and a name's hash picks one block in each
//! level. An entry goes into the first of its blocks that has room, and never moves. A search so
//! reads one block for each doubling of the directory, and `readdir` is a plain walk.
//!
//! The caller holds the directory's lock throughout.

use core::fmt;

use pintos_lib::block::{SECTOR_SIZE, Sector, SectorBytes};
use pintos_lib::syscall::NAME_MAX;

use crate::index::Index;
use crate::layout::{BLOCK_BYTES, BLOCKS_MAX, Kind, ZEROS, fnv1a};
use crate::volume::Volume;
use crate::{Damage, Error};

const ENTRY_BYTES: usize = 4 + NAME_MAX;
const ENTRIES_PER_BLOCK: u32 = (SECTOR_SIZE / ENTRY_BYTES) as u32;
const LEVELS: u32 = (BLOCKS_MAX + 1).ilog2();

/// The first two entries of every directory are `.` and `..`.
const DOT_ENTRIES: u32 = 2;

/// A name in a directory: 1 to 14 bytes, none of them `/` or NUL.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Name([u8; NAME_MAX]);

impl Name {
    pub(crate) const DOT: Self = Self(*b".\0\0\0\0\0\0\0\0\0\0\0\0\0");
    pub(crate) const DOT_DOT: Self = Self(*b"..\0\0\0\0\0\0\0\0\0\0\0\0");

    pub(crate) fn new(bytes: &[u8]) -> Result<Self, Error> {
        if bytes.len() > NAME_MAX {
            return Err(Error::NameTooLong);
        }
        if bytes.is_empty() || bytes.iter().any(|&byte| byte == 0 || byte == b'/') {
            return Err(Error::BadName);
        }
        let mut padded = [0; NAME_MAX];
        padded[..bytes.len()].copy_from_slice(bytes);
        Ok(Self(padded))
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0[..self
            .0
            .iter()
            .position(|&byte| byte == 0)
            .unwrap_or(NAME_MAX)]
    }

    pub(crate) fn is_dots(&self) -> bool {
        *self == Self::DOT || *self == Self::DOT_DOT
    }

    /// The low bits pick the block, so the high ones, which are better mixed, are folded in.
    fn hash(&self) -> u32 {
        let hash = fnv1a(self.as_bytes().iter().copied());
        hash ^ (hash >> 16)
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_bytes().escape_ascii().fmt(f)
    }
}

#[derive(Clone, Copy)]
pub struct Entry {
    /// Zero in a free entry.
    pub inode: Sector,
    pub name: Name,
}

impl Entry {
    const FREE: Self = Self {
        inode: Sector(0),
        name: Name([0; NAME_MAX]),
    };

    fn decode(bytes: &[u8; ENTRY_BYTES]) -> Self {
        let [a, b, c, d, name @ ..] = *bytes;
        Self {
            inode: Sector(u32::from_le_bytes([a, b, c, d])),
            name: Name(name),
        }
    }

    fn encode(self) -> [u8; ENTRY_BYTES] {
        let mut bytes = [0; ENTRY_BYTES];
        bytes[..4].copy_from_slice(&self.inode.0.to_le_bytes());
        bytes[4..].copy_from_slice(&self.name.0);
        bytes
    }

    fn is_free(&self) -> bool {
        self.inode == Self::FREE.inode
    }
}

/// The entries that a new directory starts with.
pub fn dot_entries(inode: Sector, parent: Sector) -> [[u8; ENTRY_BYTES]; DOT_ENTRIES as usize] {
    [
        Entry {
            inode,
            name: Name::DOT,
        }
        .encode(),
        Entry {
            inode: parent,
            name: Name::DOT_DOT,
        }
        .encode(),
    ]
}

/// The number of an entry, counted from the start of its directory.
#[derive(Clone, Copy)]
pub struct Place(u32);

impl Place {
    fn block(self) -> u32 {
        self.0 / ENTRIES_PER_BLOCK
    }

    fn offset(self) -> u32 {
        self.block() * BLOCK_BYTES + self.0 % ENTRIES_PER_BLOCK * ENTRY_BYTES as u32
    }
}

pub enum Search {
    Found(Place, Sector),
    /// With the place where the name belongs, unless all of its blocks are full.
    Missing(Option<Place>),
}

pub struct Directory<'a>(Index<'a>);

impl<'a> Directory<'a> {
    pub fn new(index: Index<'a>) -> Result<Self, Error> {
        match index.kind {
            Kind::Directory if index.length == 0 => Err(Damage::Inode.at(index.inode)),
            Kind::Directory => Ok(Self(index)),
            Kind::File => Err(Error::NotADirectory),
        }
    }

    pub fn inode(&self) -> Sector {
        self.0.inode
    }

    pub fn search(&self, name: Name) -> Result<Search, Error> {
        let hash = name.hash();
        let mut vacancy = None;
        for level in 0..LEVELS {
            let blocks_before = (1 << level) - 1;
            let block = blocks_before + (hash & blocks_before);
            if block >= self.0.blocks() {
                vacancy.get_or_insert(Place(block * ENTRIES_PER_BLOCK));
                break;
            }
            let found = self.scan(Place(block * ENTRIES_PER_BLOCK), |place, entry| {
                if entry.is_free() {
                    vacancy.get_or_insert(place);
                }
                !entry.is_free() && entry.name == name
            })?;
            if let Some((place, entry)) = found {
                return Ok(Search::Found(place, entry.inode));
            }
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
        let mut from = Place(DOT_ENTRIES.max(*position));
        while from.block() < self.0.blocks() {
            if let Some((place, entry)) = self.scan(from, |_, entry| !entry.is_free())? {
                if Name::new(entry.name.as_bytes()) != Ok(entry.name) || entry.name.is_dots() {
                    let block = self.0.run(place.block()..place.block() + 1)?;
                    return Err(Damage::Entry.at(block.extent.first));
                }
                *position = place.0 + 1;
                return Ok(Some(entry));
            }
            from = Place((from.block() + 1) * ENTRIES_PER_BLOCK);
        }
        Ok(None)
    }

    /// Puts `entry` in the vacancy that a search for its name gave.
    pub fn add(&mut self, volume: &Volume, place: Place, entry: Entry) -> Result<(), Error> {
        self.0.extend(volume, (place.block() + 1) * BLOCK_BYTES)?;
        // Two blocks reach the disk in either order, and the name must never be in both.
        if self.0.blocks() > 1
            && volume
                .removals
                .lock()
                .name_may_return(self.key(entry.name), place.block())
        {
            volume.sync()?;
        }
        self.0
            .write(volume, place.offset(), &entry.encode())
            .map(drop)
    }

    pub fn clear(&mut self, volume: &Volume, place: Place, name: Name) -> Result<(), Error> {
        self.0
            .write(volume, place.offset(), &Entry::FREE.encode())?;
        volume
            .removals
            .lock()
            .add_name(self.key(name), place.block());
        Ok(())
    }

    fn key(&self, name: Name) -> u32 {
        name.hash() ^ self.0.inode.0
    }

    /// The first entry that `wanted` accepts, between `from` and the end of its block.
    fn scan(
        &self,
        from: Place,
        mut wanted: impl FnMut(Place, &Entry) -> bool,
    ) -> Result<Option<(Place, Entry)>, Error> {
        let run = self.0.run(from.block()..from.block() + 1)?;
        let sector = run.extent.first;
        let buffer = run
            .written
            .then(|| self.0.cache.read(self.0.block_tag(sector)))
            .transpose()?;
        let bytes: &SectorBytes = buffer.as_ref().map_or(&ZEROS, |buffer| buffer);
        let entries = &bytes.as_chunks().0[(from.0 % ENTRIES_PER_BLOCK) as usize..];
        for (number, entry) in (from.0..).zip(entries.iter().map(Entry::decode)) {
            if wanted(Place(number), &entry) {
                self.0.check(entry.inode.0, sector)?;
                return Ok(Some((Place(number), entry)));
            }
        }
        Ok(None)
    }
}
