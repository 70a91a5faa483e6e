//! Directory entries: each pairs a name with an inode number. Nothing here sleeps.
//!
//! ```text
//! an entry, 18 bytes:  | inode number: 4 | name, padded with NULs: 14 |
//! a block, 512 bytes:  | entry 0 | entry 1 | ... | entry 27 | 8 zero bytes |
//! ```
//!
//! No entry crosses a sector, so a power cut never leaves half of one.

use core::fmt;

use pintos_lib::block::{SECTOR_SIZE, Sector, SectorBytes};
use pintos_lib::syscall::NAME_MAX;

use crate::error::Error;
use crate::sector::fnv1a;

pub const ENTRY_BYTES: usize = size_of::<u32>() + NAME_MAX;
const ENTRIES_PER_BLOCK: u32 = (SECTOR_SIZE / ENTRY_BYTES) as u32;

/// A name in a directory: 1 to 14 bytes, none of them `/` or NUL.
#[derive(Clone, Copy, Eq)]
pub struct Name([u8; NAME_MAX]);

/// Compares bytes 0 to 7 and bytes 6 to 13 as two numbers. A derived `eq` would call `memcmp` for
/// every entry that a search passes, which costs `create` a fifth more in a directory of 50 names.
impl PartialEq for Name {
    fn eq(&self, other: &Self) -> bool {
        const { assert!(NAME_MAX <= 2 * size_of::<u64>()) };
        let halves = |Self(bytes): &Self| {
            [bytes.first_chunk(), bytes.last_chunk()]
                .map(|half| half.copied().map(u64::from_le_bytes))
        };
        halves(self) == halves(other)
    }
}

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

    /// Returns the name without its padding.
    pub fn as_bytes(&self) -> &[u8] {
        let length = self.0.iter().position(|&byte| byte == 0);
        &self.0[..length.unwrap_or(NAME_MAX)]
    }

    /// Returns whether the name is `.` or `..`.
    pub(crate) fn is_dots(&self) -> bool {
        *self == Self::DOT || *self == Self::DOT_DOT
    }

    /// Returns whether a name that was read from the disk is one that `create` could have made.
    pub(crate) fn is_ordinary(&self) -> bool {
        Self::new(self.as_bytes()) == Ok(*self) && !self.is_dots()
    }

    /// Returns the hash that decides which blocks of a directory may hold the name. The low bits
    /// decide, and FNV-1a mixes its high bits better, so those are folded into the low ones.
    pub(crate) fn hash(&self) -> u32 {
        let hash = fnv1a(self.as_bytes().iter().copied());
        hash ^ (hash >> 16)
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_bytes().escape_ascii().fmt(f)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub struct DirEntry {
    /// The inode's sector, or 0 in a free entry.
    pub inode: Sector,
    pub name: Name,
}

impl DirEntry {
    pub const FREE: Self = Self::new(Name([0; NAME_MAX]), Sector(0));

    pub const fn new(name: Name, inode: Sector) -> Self {
        Self { inode, name }
    }

    pub fn decode(bytes: &[u8; ENTRY_BYTES]) -> Self {
        let [a, b, c, d, name @ ..] = *bytes;
        Self::new(Name(name), Sector(u32::from_le_bytes([a, b, c, d])))
    }

    /// Like `decode`, but returns `None` for a free entry, without copying its name.
    pub fn decode_used(bytes: &[u8; ENTRY_BYTES]) -> Option<Self> {
        (bytes.first_chunk() != Some(&[0; 4])).then(|| Self::decode(bytes))
    }

    pub fn encode(self) -> [u8; ENTRY_BYTES] {
        let mut bytes = [0; ENTRY_BYTES];
        bytes[..4].copy_from_slice(&self.inode.0.to_le_bytes());
        bytes[4..].copy_from_slice(&self.name.0);
        bytes
    }

    pub fn is_free(&self) -> bool {
        self.inode == Self::FREE.inode
    }

    /// Writes the entry into `block`, which must be the directory's block for `index`.
    pub fn store(self, block: &mut SectorBytes, index: EntryIndex) {
        block.as_chunks_mut().0[index.within_block()] = self.encode();
    }
}

/// Where an entry is, counted from the start of its directory. Entry 30 is entry 2 of block 1.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct EntryIndex(pub u32);

impl EntryIndex {
    // Every directory begins with `.` and `..`.
    pub const DOT: Self = Self(0);
    pub const DOT_DOT: Self = Self(1);
    pub const AFTER_DOTS: Self = Self(2);

    pub fn first_in(block: u32) -> Self {
        Self(block * ENTRIES_PER_BLOCK)
    }

    pub fn block(self) -> u32 {
        self.0 / ENTRIES_PER_BLOCK
    }

    pub fn within_block(self) -> usize {
        (self.0 % ENTRIES_PER_BLOCK) as usize
    }
}
