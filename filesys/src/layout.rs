//! The layout of inodes and index sectors, which are both rows of 128 little-endian words.
//!
//! A *block* is one sector's worth of a file, numbered from the file's start.

use pintos_lib::block::{SECTOR_SIZE, Sector, SectorBytes};

use crate::Error;

pub const BLOCK_BYTES: u32 = SECTOR_SIZE as u32;
pub const WORDS: u32 = BLOCK_BYTES / 4;

const INODE_MAGIC: u32 = u32::from_le_bytes(*b"inod");
const MAGIC_WORD: u32 = 0;
const KIND_WORD: u32 = 1;
pub const LENGTH_WORD: u32 = 2;
pub const DIRECT_WORD: u32 = 3;
pub const INDIRECT_WORD: u32 = 126;
pub const DOUBLY_INDIRECT_WORD: u32 = 127;

const DIRECT_BLOCKS: u32 = INDIRECT_WORD - DIRECT_WORD;
pub const BLOCKS_MAX: u32 = DIRECT_BLOCKS + WORDS + WORDS * WORDS;
/// The length of the longest file, in bytes.
pub const LENGTH_MAX: u32 = BLOCKS_MAX * BLOCK_BYTES;

/// Set in the pointer to a block that has a sector but has never been written. It reads as zeros.
pub const UNWRITTEN: u32 = 1 << 31;

/// In a directory, the pointer to a block or an index sector that has no sector.
pub const HOLE: Sector = Sector(0);

pub static ZEROS: SectorBytes = [0; SECTOR_SIZE];

pub fn word(bytes: &SectorBytes, index: u32) -> u32 {
    u32::from_le_bytes(bytes.as_chunks().0[index as usize])
}

pub fn set_word(bytes: &mut SectorBytes, index: u32, value: u32) {
    bytes.as_chunks_mut().0[index as usize] = value.to_le_bytes();
}

/// The 32-bit FNV-1a hash.
pub fn fnv1a(bytes: impl IntoIterator<Item = u8>) -> u32 {
    let step = |hash: u32, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
    bytes.into_iter().fold(0x811c_9dc5, step)
}

/// Adjacent sectors.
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

    /// The number of the first sector past the extent.
    pub fn end(self) -> u32 {
        self.first.0 + self.count
    }

    pub fn contains(self, sector: Sector) -> bool {
        (self.first.0..self.end()).contains(&sector.0)
    }

    pub fn sectors(self) -> impl Iterator<Item = Sector> {
        (self.first.0..self.end()).map(Sector)
    }

    /// The two as one, if they touch.
    pub fn join(self, other: Self) -> Option<Self> {
        (self.end() == other.first.0 || other.end() == self.first.0).then_some(Self {
            first: self.first.min(other.first),
            count: self.count + other.count,
        })
    }

    /// What is left without the first `count` sectors.
    pub fn skip(self, count: u32) -> Self {
        Self {
            first: Sector(self.first.0 + count),
            count: self.count - count,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    File = 1,
    Directory = 2,
}

/// The part of an inode that comes before its pointers.
#[derive(Clone, Copy)]
pub struct Header {
    pub kind: Kind,
    pub length: u32,
}

impl Header {
    pub fn decode(bytes: &SectorBytes) -> Option<Self> {
        let length = word(bytes, LENGTH_WORD);
        let kind = match word(bytes, KIND_WORD) {
            1 => Kind::File,
            2 if length.is_multiple_of(BLOCK_BYTES) => Kind::Directory,
            _ => return None,
        };
        let valid = word(bytes, MAGIC_WORD) == INODE_MAGIC && length <= LENGTH_MAX;
        valid.then_some(Self { kind, length })
    }

    pub fn encode(self, bytes: &mut SectorBytes) {
        set_word(bytes, MAGIC_WORD, INODE_MAGIC);
        set_word(bytes, KIND_WORD, self.kind as u32);
        set_word(bytes, LENGTH_WORD, self.length);
    }
}

/// Where in the tree of pointers a block is found.
#[derive(Clone, Copy)]
pub enum Route {
    /// At this word of the inode.
    Direct(u32),
    /// At this word of the indirect sector.
    Indirect(u32),
    /// At the second word given, in the sector that the doubly indirect one names at the first.
    DoublyIndirect(u32, u32),
}

impl Route {
    pub fn to(block: u32) -> Self {
        match block.checked_sub(DIRECT_BLOCKS) {
            None => Self::Direct(DIRECT_WORD + block),
            Some(rest @ ..WORDS) => Self::Indirect(rest),
            Some(rest) => Self::DoublyIndirect(rest / WORDS - 1, rest % WORDS),
        }
    }
}

/// How many sectors a file of this many blocks takes, its index sectors included.
pub fn sectors_for(blocks: u32) -> u32 {
    let leaves = blocks.saturating_sub(DIRECT_BLOCKS).div_ceil(WORDS);
    blocks + leaves + u32::from(leaves > 1)
}

/// How many sectors a file of this length takes, with its inode.
pub fn cost_of_file(length: u32) -> Result<u32, Error> {
    match length {
        ..=LENGTH_MAX => Ok(1 + sectors_for(length.div_ceil(BLOCK_BYTES))),
        _ => Err(Error::TooLarge),
    }
}
