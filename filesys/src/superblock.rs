//! The superblock: sector 0, which identifies the file system, gives its size, and says whether it
//! was shut down cleanly. [`MountError`] lists the reasons to refuse a disk. Nothing here sleeps.
//!
//! The size fixes where everything else is. On a disk of 2 MB, which has 4,096 sectors:
//!
//! ```text
//!       0           1          2         3        4 to 4,095
//! +------------+----------+--------+---------+------------------------------------------+
//! | superblock | free map | root's | root's  | inodes, indirect blocks, and the blocks  |
//! |            |          | inode  | block 0 | of files and directories, in any order   |
//! +------------+----------+--------+---------+------------------------------------------+
//!                         |<------------------- the data area ------------------------->|
//! ```
//!
//! The free map takes one more sector for every further 2 MB. There is no inode table: any sector
//! of the data area can be an inode.

use core::fmt;

use pintos_lib::block::{IoError, SECTOR_SIZE, Sector, SectorBytes};

use crate::dir_entry::{DirEntry, ENTRY_BYTES, EntryIndex};
use crate::error::{Damage, Error};
use crate::sector::{BLOCK_BYTES, Extent, WORDS_PER_SECTOR, set_word, word};

pub const SUPERBLOCK: Sector = Sector(0);
/// Version 2 of the disk format added holes in directories and renaming (`docs/filesystem.md`).
/// A disk of version 1 is also a valid one of version 2, so an upgrade changes only this number.
pub const VERSION: u32 = 2;
/// An empty file system takes 4 sectors, and this leaves as many for files.
pub const SECTORS_MIN: u32 = 8;
/// A disk has at most 8 GiB, whose free map already takes 2 MiB of memory.
const SECTORS_MAX: u32 = 1 << 24;

/// The first two words of the superblock.
const MAGIC: &[u8; 8] = b"PintosFS";
// Where the other fields are.
const VERSION_WORD: u32 = 2;
const SECTORS_WORD: u32 = 3;
const CLEAN_WORD: u32 = 4;
const MAP_SECTORS_WORD: u32 = 5;
const MAP_CHECKSUM_WORD: u32 = 6;
// The fields of a `RenameIntent`: two locations of two words each, and then a directory entry.
const FROM_WORD: u32 = 7;
const TO_WORD: u32 = 9;
const ENTRY_OFFSET: usize = 11 * size_of::<u32>();

/// The magic number in the inodes of the original C Pintos, which keeps an inode in sector 0.
const C_INODE_MAGIC: u32 = 0x494e_4f44;

/// Where the areas of a disk are.
#[derive(Clone, Copy)]
pub struct Geometry {
    /// The size of the whole file system.
    pub sectors: u32,
    /// The root directory's inode, which is the first sector of the data area.
    pub root: Sector,
}

impl Geometry {
    pub fn new(sectors: u32) -> Result<Self, MountError> {
        match sectors {
            ..SECTORS_MIN => Err(MountError::TooSmall),
            SECTORS_MIN..=SECTORS_MAX => {
                let map_sectors = sectors.div_ceil(BLOCK_BYTES * u8::BITS);
                let root = Sector(1 + map_sectors);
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

    /// Returns the sector of the root directory's block 0.
    pub fn root_block(self) -> Sector {
        Sector(self.root.0 + 1)
    }
}

/// Describes the free map that a clean shutdown stored on the disk.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct SavedMap {
    /// Only this many sectors of the map were written. The rest count as all zeros.
    pub sectors: u32,
    pub checksum: u32,
}

/// Where on the disk a directory entry is.
#[derive(Clone, Copy, PartialEq)]
pub struct EntryLocation {
    /// The directory's inode.
    pub directory: Sector,
    pub index: EntryIndex,
}

/// The record of a rename in progress, from which recovery can redo it. `rename.rs` explains.
#[derive(Clone, Copy, PartialEq)]
pub struct RenameIntent {
    /// The entry to free.
    pub from: EntryLocation,
    /// The entry to overwrite with `entry`.
    pub to: EntryLocation,
    /// The new name, and the inode that is being renamed.
    pub entry: DirEntry,
}

impl RenameIntent {
    fn decode(bytes: &SectorBytes) -> Self {
        let location = |first_word| EntryLocation {
            directory: Sector(word(bytes, first_word)),
            index: EntryIndex(word(bytes, first_word + 1)),
        };
        Self {
            from: location(FROM_WORD),
            to: location(TO_WORD),
            entry: DirEntry::decode(&bytes[ENTRY_OFFSET..].as_chunks().0[0]),
        }
    }

    fn encode(self, bytes: &mut SectorBytes) {
        for (first_word, location) in [(FROM_WORD, self.from), (TO_WORD, self.to)] {
            set_word(bytes, first_word, location.directory.0);
            set_word(bytes, first_word + 1, location.index.0);
        }
        bytes[ENTRY_OFFSET..][..ENTRY_BYTES].copy_from_slice(&self.entry.encode());
    }

    /// Returns whether `rename` could have written this record.
    fn is_plausible(self, geometry: Geometry) -> bool {
        [self.from.directory, self.to.directory, self.entry.inode]
            .iter()
            .all(|&inode| geometry.data_area().contains(inode))
            && self.from.index.min(self.to.index) >= EntryIndex::AFTER_DOTS
            && self.from != self.to
            && self.entry.name.is_ordinary()
    }
}

/// What the superblock tells the next mount about how the disk was left.
#[derive(Clone, Copy, PartialEq)]
pub enum ShutdownState {
    /// The *clean flag* is set: the stored free map is right, and no recovery is needed.
    Clean(SavedMap),
    /// The stored free map may be out of date, so recovery must rebuild it.
    Unclean,
    /// The disk is unclean, and recovery must also finish this rename.
    Renaming(RenameIntent),
}

pub struct Superblock {
    pub version: u32,
    pub geometry: Geometry,
    pub state: ShutdownState,
}

impl Superblock {
    /// Returns a superblock of the current version.
    pub fn new(geometry: Geometry, state: ShutdownState) -> Self {
        Self {
            version: VERSION,
            geometry,
            state,
        }
    }

    /// Parses and checks sector 0, which may hold anything.
    pub fn decode(bytes: &SectorBytes) -> Result<Self, MountError> {
        if !bytes.starts_with(MAGIC) {
            // Students rearrange the C inode, so its magic number may be in any word.
            if (0..WORDS_PER_SECTOR).any(|index| word(bytes, index) == C_INODE_MAGIC) {
                return Err(MountError::CPintos);
            }
            return Err(MountError::Unformatted);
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
        let intent = RenameIntent::decode(bytes);
        let state = match word(bytes, CLEAN_WORD) {
            0 if version == 1 || intent.entry.is_free() => ShutdownState::Unclean,
            0 if intent.is_plausible(geometry) => ShutdownState::Renaming(intent),
            1 if map.sectors <= geometry.free_map().count => ShutdownState::Clean(map),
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
            ShutdownState::Clean(map) => {
                set_word(bytes, CLEAN_WORD, 1);
                set_word(bytes, MAP_SECTORS_WORD, map.sectors);
                set_word(bytes, MAP_CHECKSUM_WORD, map.checksum);
            }
            ShutdownState::Unclean => {}
            ShutdownState::Renaming(intent) => intent.encode(bytes),
        }
    }
}

/// Why a device could not be formatted or mounted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MountError {
    Unformatted,
    CPintos,
    NewerVersion(u32),
    TooSmall,
    TooLarge,
    /// The device has fewer sectors than the file system on it.
    Truncated {
        expected: u32,
        found: u32,
    },
    OutOfMemory,
    Failed(Error),
}

impl fmt::Display for MountError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const FORMAT: &str = "format it with the kernel's -f option or `pintos-fs format`";
        match self {
            Self::Unformatted => write!(f, "the disk is not formatted; {FORMAT}"),
            Self::CPintos => write!(
                f,
                "the disk holds a C Pintos file system; copy its files out with the kernel \
                 that wrote it, then {FORMAT}"
            ),
            Self::NewerVersion(version) => write!(
                f,
                "the disk has format version {version} and this release reads up to version \
                 {VERSION}; use a newer release"
            ),
            Self::TooSmall => write!(
                f,
                "the disk is too small; give it at least {SECTORS_MIN} sectors"
            ),
            Self::TooLarge => write!(
                f,
                "the disk is too large; give it at most {} GiB",
                SECTORS_MAX >> 21
            ),
            Self::Truncated { expected, found } => write!(
                f,
                "the file system has {expected} sectors but the disk only {found}; restore the \
                 whole disk, or {FORMAT}"
            ),
            Self::OutOfMemory => f.write_str(
                "the disk's free map (256 bytes for each MB) does not fit in memory; give the \
                 machine more RAM or use a smaller disk",
            ),
            Self::Failed(error @ Error::Damaged { .. }) => {
                write!(f, "{error}; see `pintos-fs check`, or {FORMAT}")
            }
            Self::Failed(error) => write!(f, "{error}; check the disk and try again"),
        }
    }
}

impl core::error::Error for MountError {}

impl From<Error> for MountError {
    fn from(error: Error) -> Self {
        match error {
            Error::OutOfMemory => Self::OutOfMemory,
            _ => Self::Failed(error),
        }
    }
}

impl From<IoError> for MountError {
    fn from(error: IoError) -> Self {
        Self::Failed(error.into())
    }
}
