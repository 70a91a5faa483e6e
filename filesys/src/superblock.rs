//! Sector 0, which names the format and fixes where everything else starts.

use pintos_lib::block::{SECTOR_SIZE, Sector, SectorBytes};

use crate::layout::{BLOCK_BYTES, Extent, WORDS, set_word, word};
use crate::{Damage, MountError};

pub const SUPERBLOCK: Sector = Sector(0);
pub const VERSION: u32 = 1;
pub const SECTORS_MIN: u32 = 8;
pub const SECTORS_MAX: u32 = 1 << 24;

const MAGIC: &[u8; 8] = b"PintosFS";
const VERSION_WORD: u32 = 2;
const SECTORS_WORD: u32 = 3;
const CLEAN_WORD: u32 = 4;
const MAP_SECTORS_WORD: u32 = 5;
const MAP_CHECKSUM_WORD: u32 = 6;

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

pub struct Superblock {
    pub geometry: Geometry,
    /// `None` unless the disk is clean.
    pub saved_map: Option<SavedMap>,
}

impl Superblock {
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
        match word(bytes, VERSION_WORD) {
            0 => return Err(damaged),
            VERSION => {}
            newer => return Err(MountError::NewerVersion(newer)),
        }
        let geometry = Geometry::new(word(bytes, SECTORS_WORD)).map_err(|_| damaged)?;
        let map = SavedMap {
            sectors: word(bytes, MAP_SECTORS_WORD),
            checksum: word(bytes, MAP_CHECKSUM_WORD),
        };
        let saved_map = match word(bytes, CLEAN_WORD) {
            0 => None,
            1 if map.sectors <= geometry.free_map().count => Some(map),
            _ => return Err(damaged),
        };
        Ok(Self {
            geometry,
            saved_map,
        })
    }

    pub fn encode(&self, bytes: &mut SectorBytes) {
        *bytes = [0; SECTOR_SIZE];
        bytes[..MAGIC.len()].copy_from_slice(MAGIC);
        set_word(bytes, VERSION_WORD, VERSION);
        set_word(bytes, SECTORS_WORD, self.geometry.sectors);
        if let Some(map) = self.saved_map {
            set_word(bytes, CLEAN_WORD, 1);
            set_word(bytes, MAP_SECTORS_WORD, map.sectors);
            set_word(bytes, MAP_CHECKSUM_WORD, map.checksum);
        }
    }
}
