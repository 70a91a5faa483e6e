//! Sector 0, which names the format and fixes where everything else starts.

use pintos_lib::block::{SECTOR_SIZE, Sector, SectorBytes};

use crate::entry::{ENTRY_BYTES, Entry, Place};
use crate::layout::{BLOCK_BYTES, Extent, WORDS, set_word, word};
use crate::{Damage, MountError};

pub const SUPERBLOCK: Sector = Sector(0);
/// Version 2 only adds to version 1, so the upgrade is this number and nothing else.
pub const VERSION: u32 = 2;
pub const SECTORS_MIN: u32 = 8;
pub const SECTORS_MAX: u32 = 1 << 24;

const MAGIC: &[u8; 8] = b"PintosFS";
const VERSION_WORD: u32 = 2;
const SECTORS_WORD: u32 = 3;
const CLEAN_WORD: u32 = 4;
const MAP_SECTORS_WORD: u32 = 5;
const MAP_CHECKSUM_WORD: u32 = 6;
/// A directory, and in the next word a place in it.
const FROM_WORD: u32 = 7;
const TO_WORD: u32 = 9;
const ENTRY_OFFSET: usize = 44;

/// Marks the inodes of the C kernel, which keeps one in sector 0.
const C_INODE_MAGIC: u32 = 0x494e_4f44;

/// The areas of a disk: superblock, free map, and the data area that starts with the root.
#[derive(Clone, Copy)]
pub struct Geometry {
    pub sectors: u32,
    pub root: Sector,
}

impl Geometry {
    pub fn new(sectors: u32) -> Result<Self, MountError> {
        match sectors {
            ..SECTORS_MIN => Err(MountError::TooSmall),
            SECTORS_MIN..=SECTORS_MAX => {
                let root = Sector(1 + sectors.div_ceil(BLOCK_BYTES * 8));
                Ok(Self { sectors, root })
            }
            _ => Err(MountError::TooLarge),
        }
    }

    pub fn free_map(self) -> Extent {
        Extent {
            first: Sector(1),
            count: self.root.0 - 1,
        }
    }

    pub fn data_area(self) -> Extent {
        Extent {
            first: self.root,
            count: self.sectors - self.root.0,
        }
    }

    pub fn root_block(self) -> Sector {
        Sector(self.root.0 + 1)
    }
}

/// Describes the free map that a clean shutdown left on the disk.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct SavedMap {
    /// Only this many sectors of the map were written. The rest would be all zeros.
    pub sectors: u32,
    pub checksum: u32,
}

/// A rename that has begun: see `rename`.
#[derive(Clone, Copy, PartialEq)]
pub struct Intent {
    /// The directory and the place of the old entry.
    pub from: (Sector, Place),
    pub to: (Sector, Place),
    /// The new entry.
    pub entry: Entry,
}

impl Intent {
    fn decode(bytes: &SectorBytes) -> Self {
        let spot = |index| (Sector(word(bytes, index)), Place(word(bytes, index + 1)));
        Self {
            from: spot(FROM_WORD),
            to: spot(TO_WORD),
            entry: Entry::decode(&bytes[ENTRY_OFFSET..].as_chunks().0[0]),
        }
    }

    fn encode(self, bytes: &mut SectorBytes) {
        for (index, (directory, place)) in [(FROM_WORD, self.from), (TO_WORD, self.to)] {
            set_word(bytes, index, directory.0);
            set_word(bytes, index + 1, place.0);
        }
        bytes[ENTRY_OFFSET..][..ENTRY_BYTES].copy_from_slice(&self.entry.encode());
    }

    fn is_possible(self, geometry: Geometry) -> bool {
        let inodes = [self.from.0, self.to.0, self.entry.inode];
        inodes
            .iter()
            .all(|&inode| geometry.data_area().contains(inode))
            && self.from.1.min(self.to.1) >= Place::AFTER_DOTS
            && self.from != self.to
            && self.entry.name.is_ordinary()
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum State {
    Clean(SavedMap),
    Unclean,
    /// Unclean, and in the middle of a rename.
    Renaming(Intent),
}

pub struct Superblock {
    pub version: u32,
    pub geometry: Geometry,
    pub state: State,
}

impl Superblock {
    pub fn new(geometry: Geometry, state: State) -> Self {
        Self {
            version: VERSION,
            geometry,
            state,
        }
    }

    pub fn decode(bytes: &SectorBytes) -> Result<Self, MountError> {
        if !bytes.starts_with(MAGIC) {
            // Each student's solution has the magic number in a place of its own.
            return Err(
                match (0..WORDS).any(|index| word(bytes, index) == C_INODE_MAGIC) {
                    true => MountError::CPintos,
                    false => MountError::Unformatted,
                },
            );
        }
        let damaged = MountError::Failed(Damage::Superblock.at(SUPERBLOCK));
        let version = match word(bytes, VERSION_WORD) {
            0 => return Err(damaged),
            known @ ..=VERSION => known,
            newer => return Err(MountError::NewerVersion(newer)),
        };
        let geometry = Geometry::new(word(bytes, SECTORS_WORD)).map_err(|_| damaged)?;
        let map = SavedMap {
            sectors: word(bytes, MAP_SECTORS_WORD),
            checksum: word(bytes, MAP_CHECKSUM_WORD),
        };
        let intent = Intent::decode(bytes);
        let state = match word(bytes, CLEAN_WORD) {
            0 if version == 1 || intent.entry.is_free() => State::Unclean,
            0 if intent.is_possible(geometry) => State::Renaming(intent),
            1 if map.sectors <= geometry.free_map().count => State::Clean(map),
            _ => return Err(damaged),
        };
        Ok(Self {
            version,
            geometry,
            state,
        })
    }

    pub fn encode(&self, bytes: &mut SectorBytes) {
        *bytes = [0; SECTOR_SIZE];
        bytes[..MAGIC.len()].copy_from_slice(MAGIC);
        set_word(bytes, VERSION_WORD, self.version);
        set_word(bytes, SECTORS_WORD, self.geometry.sectors);
        match self.state {
            State::Clean(map) => {
                set_word(bytes, CLEAN_WORD, 1);
                set_word(bytes, MAP_SECTORS_WORD, map.sectors);
                set_word(bytes, MAP_CHECKSUM_WORD, map.checksum);
            }
            State::Unclean => {}
            State::Renaming(intent) => intent.encode(bytes),
        }
    }
}
