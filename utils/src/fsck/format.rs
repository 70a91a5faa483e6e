//! The constants of the disk format, as `docs/filesystem.md` gives them.

use std::ops::Range;

use pintos_lib::block::{BlockDevice, IoError, SECTOR_SIZE, Sector, SectorBytes};

pub const VERSION: u32 = 2;
pub const BITS_PER_SECTOR: u32 = 4096;
pub const LENGTH_MAX: u32 = 8_517_120;
pub const UNWRITTEN: u32 = 1 << 31;

pub const KIND_WORD: usize = 1;
pub const LENGTH_WORD: usize = 2;
pub const DIRECT_WORDS: Range<usize> = 3..126;
pub const INDIRECT_WORD: usize = 126;
pub const DOUBLY_INDIRECT_WORD: usize = 127;
pub const INDIRECT_BLOCK_WORDS: Range<usize> = 0..128;

pub const ENTRY_BYTES: usize = 18;
pub const ENTRIES_PER_BLOCK: u32 = 28;
pub const LEVELS: u32 = 14;

/// The bytes of the superblock that describe a rename.
pub const INTENT_BYTES: Range<usize> = 28..62;

pub fn read(device: &dyn BlockDevice, sector: u32) -> Result<SectorBytes, IoError> {
    let mut bytes = [0; SECTOR_SIZE];
    device.read(Sector(sector), &mut [&mut bytes])?;
    Ok(bytes)
}

pub fn word(bytes: &[u8], index: usize) -> u32 {
    u32::from_le_bytes(bytes.as_chunks().0[index])
}

pub fn put_word(bytes: &mut [u8], index: usize, value: u32) {
    bytes[4 * index..][..4].copy_from_slice(&value.to_le_bytes());
}

pub fn fnv1a(bytes: &[u8]) -> u32 {
    let mut hash = 2_166_136_261_u32;
    for &byte in bytes {
        hash = (hash ^ u32::from(byte)).wrapping_mul(16_777_619);
    }
    hash
}

/// Whether a search for `name` looks in this block of a directory.
pub fn is_candidate_block(name: &[u8], block: u32) -> bool {
    let level = (block + 1).ilog2();
    level >= LEVELS || block + 1 == (1 << level) + name_hash(name) % (1 << level)
}

pub fn name_hash(name: &[u8]) -> u32 {
    let hash = fnv1a(name);
    hash ^ (hash >> 16)
}

/// A rename that the next mount will finish.
#[derive(Clone, Copy)]
pub struct RenameIntent {
    /// The inode of a directory, and the index of an entry in it.
    pub from: (u32, u32),
    pub to: (u32, u32),
    pub entry: [u8; ENTRY_BYTES],
}

impl RenameIntent {
    fn parse(superblock: &SectorBytes) -> Self {
        let bytes = &superblock[INTENT_BYTES];
        Self {
            from: (word(bytes, 0), word(bytes, 1)),
            to: (word(bytes, 2), word(bytes, 3)),
            entry: bytes[16..].as_chunks().0[0],
        }
    }

    pub fn inode(&self) -> u32 {
        word(&self.entry, 0)
    }
}

#[derive(Clone, Copy)]
pub struct Superblock {
    pub sectors: u32,
    pub clean: u32,
    pub stored_map_sectors: u32,
    pub map_hash: u32,
    pub version: u32,
    pub intent: Option<RenameIntent>,
    pub rest_is_zero: bool,
}

impl Superblock {
    /// Returns `None` for another format or a later version.
    pub fn parse(bytes: &SectorBytes) -> Option<Self> {
        (bytes.starts_with(b"PintosFS") && word(bytes, 2) <= VERSION).then(|| Self {
            version: word(bytes, 2),
            sectors: word(bytes, 3),
            clean: word(bytes, 4),
            stored_map_sectors: word(bytes, 5),
            map_hash: word(bytes, 6),
            intent: (bytes[INTENT_BYTES] != [0; 34]).then(|| RenameIntent::parse(bytes)),
            rest_is_zero: bytes[INTENT_BYTES.end..] == [0; SECTOR_SIZE - INTENT_BYTES.end],
        })
    }

    pub fn is_valid(&self) -> bool {
        let map_fits = self.stored_map_sectors < self.root();
        self.version >= 1
            && (8..=1 << 24).contains(&self.sectors)
            && (self.clean == 0 || self.clean == 1 && map_fits)
            && (self.intent.is_none() || self.may_need_edits())
    }

    /// Whether the tree may have a rename to finish, and duplicate names.
    pub fn may_need_edits(&self) -> bool {
        self.version >= 2 && self.clean == 0
    }

    /// Returns the root's inode, which starts the data area.
    pub fn root(&self) -> u32 {
        self.sectors.div_ceil(BITS_PER_SECTOR) + 1
    }
}

/// Makes a superblock say that the disk is clean, and that `map` is its stored free map.
pub fn mark_clean(superblock: &mut SectorBytes, map: &[u8]) {
    superblock[INTENT_BYTES].fill(0);
    put_word(superblock, 4, 1);
    put_word(superblock, 5, (map.len() / SECTOR_SIZE) as u32);
    put_word(superblock, 6, fnv1a(map));
}
