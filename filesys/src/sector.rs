//! Helpers for sectors: the words inside one, and extents of adjacent ones. Nothing here sleeps.
//!
//! A *sector* is 512 bytes of the disk, numbered from the start of the partition. A file's *block*
//! is 512 bytes of that file, numbered from the start of the file, and is stored in one sector.

use pintos_lib::block::{SECTOR_SIZE, Sector, SectorBytes};

pub const BLOCK_BYTES: u32 = SECTOR_SIZE as u32;
/// Metadata on the disk is made of little-endian 32-bit words, 128 to a sector.
pub const WORDS_PER_SECTOR: u32 = BLOCK_BYTES / 4;

pub static ZEROS: SectorBytes = [0; SECTOR_SIZE];

/// Returns the word at `index`, which is below 128.
pub fn word(bytes: &SectorBytes, index: u32) -> u32 {
    u32::from_le_bytes(bytes.as_chunks().0[index as usize])
}

pub fn set_word(bytes: &mut SectorBytes, index: u32, value: u32) {
    bytes.as_chunks_mut().0[index as usize] = value.to_le_bytes();
}

/// Returns the 32-bit FNV-1a hash, which the disk format uses for names and for the free map.
pub fn fnv1a(bytes: impl IntoIterator<Item = u8>) -> u32 {
    const OFFSET_BASIS: u32 = 0x811c_9dc5;
    const PRIME: u32 = 0x0100_0193;
    let step = |hash: u32, byte| (hash ^ u32::from(byte)).wrapping_mul(PRIME);
    bytes.into_iter().fold(OFFSET_BASIS, step)
}

/// A range of adjacent sectors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Extent {
    pub first: Sector,
    pub count: u32,
}

impl Extent {
    pub fn single(sector: Sector) -> Self {
        Self {
            first: sector,
            count: 1,
        }
    }

    /// Returns the number of the first sector past the extent.
    pub fn end(self) -> u32 {
        self.first.0 + self.count
    }

    pub fn contains(self, sector: Sector) -> bool {
        (self.first.0..self.end()).contains(&sector.0)
    }

    pub fn sectors(self) -> impl Iterator<Item = Sector> {
        (self.first.0..self.end()).map(Sector)
    }

    /// Returns the two extents as one, if either begins where the other ends.
    pub fn join(self, other: Self) -> Option<Self> {
        (self.end() == other.first.0 || other.end() == self.first.0).then_some(Self {
            first: self.first.min(other.first),
            count: self.count + other.count,
        })
    }

    /// Returns the extent without its first `count` sectors.
    pub fn skip(self, count: u32) -> Self {
        Self {
            first: Sector(self.first.0 + count),
            count: self.count - count,
        }
    }
}
