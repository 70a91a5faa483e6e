//! The on-disk inode: a multi-level index with direct, indirect and doubly indirect pointers.
//!
//! An inode fills one sector, and that sector's number is the file's inode number. A *pointer* is
//! a sector number in one word. An *indirect block* is a sector that holds 128 pointers.
//!
//! ```text
//! word   inode
//!       +-----------------+
//!    0  | magic: "inod"   |
//!    1  | kind            |
//!    2  | length in bytes |
//!       +-----------------+
//!    3  | direct          |--> block 0
//!   ..  | ..              |
//!  125  | direct          |--> block 122
//!       +-----------------+    +----------------+
//!  126  | indirect        |--> | indirect block |--> blocks 123 to 250
//!       +-----------------+    +----------------+
//!  127  | doubly indirect |--+
//!       +-----------------+  |
//!   +------------------------+
//!   |   +-----------------+    +----------------+
//!   +-> | doubly       0  |--> | indirect block |--> blocks 251 to 378
//!       | indirect     1  |--> | indirect block |--> blocks 379 to 506
//!       | block       ..  |    | ..             |
//!       |            127  |--> | indirect block |--> blocks 16,507 to 16,634
//!       +-----------------+    +----------------+
//! ```
//!
//! # Example: the sector of byte 200,000
//!
//! 200,000 = 390 * 512 + 320, so it is byte 320 of block 390. The direct pointers cover 123 blocks
//! and the indirect block 128 more. That leaves 390 - 123 - 128 = 139 = 1 * 128 + 11, so
//! `Route::to(390)` is `DoublyIndirect { outer: 1, inner: 11 }`. If the inode is sector 20 and the
//! file was written in one go on an empty part of the disk, the lookup reads:
//!
//! | Sector | Which is | Word | Value |
//! |---|---|---|---|
//! | 20 | the inode | 127 | 273 |
//! | 273 | the doubly indirect block | 1 | 403 |
//! | 403 | an indirect block | 11 | 415 |
//!
//! The byte is at offset 320 of sector 415. `Inode::map_blocks` does this lookup.
//!
//! # Files are not sparse
//!
//! Every block below a file's length has a sector, so overwriting a file never finds the disk
//! full. A block that nobody has written is only marked [`UNWRITTEN`]. Directories are sparse:
//! they may have a [`HOLE`] in place of a pointer.
//!
//! Pointers past the length mean nothing. A power cut can leave any value in them.

use pintos_lib::block::{Sector, SectorBytes};

use crate::sector::{BLOCK_BYTES, WORDS_PER_SECTOR, set_word, word};

const INODE_MAGIC: u32 = u32::from_le_bytes(*b"inod");

// Where the fields are in an inode's sector. The direct pointers get all the words that are left.
const MAGIC_WORD: u32 = 0;
const KIND_WORD: u32 = 1;
pub const LENGTH_WORD: u32 = 2;
pub const FIRST_DIRECT_WORD: u32 = 3;
pub const INDIRECT_WORD: u32 = 126;
pub const DOUBLY_INDIRECT_WORD: u32 = 127;

const DIRECT_BLOCKS: u32 = INDIRECT_WORD - FIRST_DIRECT_WORD;
/// An indirect block holds nothing but pointers.
pub const POINTERS_PER_BLOCK: u32 = WORDS_PER_SECTOR;
/// The most blocks that an inode can reach: 123 + 128 + 128 * 128 = 16,635.
pub const BLOCKS_MAX: u32 = DIRECT_BLOCKS + POINTERS_PER_BLOCK + POINTERS_PER_BLOCK.pow(2);
/// The length of the longest file: 8,517,120 bytes.
pub const LENGTH_MAX: u32 = BLOCKS_MAX * BLOCK_BYTES;

/// A flag in the pointer to a block that has a sector but has never been written. The block reads
/// as zeros whatever the sector holds, so creating a long file writes no data. Linux's `fallocate`
/// does the same. No sector number is large enough to need this bit.
pub const UNWRITTEN: u32 = 1 << 31;

/// In a directory, the pointer to a block or an indirect block that has no sector. Sector 0 is the
/// superblock, so no real pointer has this value.
pub const HOLE: Sector = Sector(0);

/// What an inode describes. The numbers are stored on the disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileKind {
    File = 1,
    Directory = 2,
}

/// The fields of an inode that come before its pointers.
#[derive(Clone, Copy)]
pub struct InodeHeader {
    pub kind: FileKind,
    pub length: u32,
}

impl InodeHeader {
    /// Returns `None` if the sector is not a valid inode.
    pub fn decode(bytes: &SectorBytes) -> Option<Self> {
        let length = word(bytes, LENGTH_WORD);
        let kind = match word(bytes, KIND_WORD) {
            1 => FileKind::File,
            2 if length.is_multiple_of(BLOCK_BYTES) => FileKind::Directory,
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

/// The way from an inode to the pointer of one of its blocks.
#[derive(Clone, Copy)]
pub enum Route {
    /// The pointer is this word of the inode.
    Direct(u32),
    /// The pointer is this word of the inode's indirect block.
    Indirect(u32),
    /// Word `outer` of the doubly indirect block leads to an indirect block, and the pointer is
    /// word `inner` of that one.
    DoublyIndirect { outer: u32, inner: u32 },
}

impl Route {
    pub fn to(block: u32) -> Self {
        if block < DIRECT_BLOCKS {
            return Self::Direct(FIRST_DIRECT_WORD + block);
        }
        let rest = block - DIRECT_BLOCKS;
        if rest < POINTERS_PER_BLOCK {
            return Self::Indirect(rest);
        }
        let rest = rest - POINTERS_PER_BLOCK;
        Self::DoublyIndirect {
            outer: rest / POINTERS_PER_BLOCK,
            inner: rest % POINTERS_PER_BLOCK,
        }
    }
}

/// Returns whether a file of this many blocks has a doubly indirect block.
pub fn needs_doubly_indirect(blocks: u32) -> bool {
    blocks > DIRECT_BLOCKS + POINTERS_PER_BLOCK
}

/// Returns how many sectors this many blocks take, with their indirect blocks but not the inode.
pub fn sectors_for_blocks(blocks: u32) -> u32 {
    let past_direct = blocks.saturating_sub(DIRECT_BLOCKS);
    let indirect_blocks = past_direct.div_ceil(POINTERS_PER_BLOCK);
    blocks + indirect_blocks + u32::from(needs_doubly_indirect(blocks))
}
