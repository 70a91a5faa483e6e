//! Bloom filters, which let a search skip a full directory block without reading it.
//!
//! This file is for speed only, and nothing of it is on the disk. With the filters, creating 2,000
//! files in one directory takes 908 disk commands instead of 2,001. They gain nothing with 200
//! files. `Directory::search_block` uses them, and `Directory::write_entry` drops stale ones.
//!
//! Before `create` adds a name, it must check one block of each level of the directory. In a
//! directory of 2,000 names all levels but the last are full, and together they are larger than the
//! buffer cache, so those checks would keep missing it.
//!
//! A filter sums up one block in 256 bits, of which each name in the block sets three. The name
//! `notes` has the hash `0x8381dd4b`, so it sets the bits `0x83`, `0x81` and `0xdd`. If any of the
//! three is clear, `notes` is not in the block. If all are set, the search has to read the block.
//! With 28 names in it, that is a false positive about one time in fifty.
//!
//! A filter is made when a search has read a full block. It is dropped when the block changes, or
//! when another filter takes its place in the table. The directory's lock keeps a block and its
//! filter in step. The methods of [`BloomFilters`] may sleep, for the table's lock.

use alloc::vec::Vec;
use core::ops::Range;

use pintos_lib::block::Sector;

use crate::error::Error;
use crate::platform::{Lock, try_vec};

/// The table takes 6 kB. It covers the first seven levels of one directory: about 3,500 names.
const TABLE_SIZE: usize = 128;

/// The blocks that get a filter. Levels 0 and 1 (blocks 0 to 2) are read so often that they stay
/// cached, and the levels after the seventh (from block 127 on) would not fit in the table.
pub const FILTERED_BLOCKS: Range<u32> = 3..TABLE_SIZE as u32 - 1;

/// A directory's inode, and the number of a block in that directory.
type BlockKey = (Sector, u32);

#[derive(Clone, Copy, Default)]
pub struct BloomFilter([u32; 8]);

/// Returns the word and the mask of each of a name's three bits. The hash's low byte is left out:
/// it has picked the block, so it is much the same for all names there.
fn bits_of(hash: u32) -> [(usize, u32); 3] {
    let [_, bytes @ ..] = hash.to_le_bytes();
    bytes.map(|byte| (usize::from(byte / 32), 1 << (byte % 32)))
}

impl BloomFilter {
    pub fn add(&mut self, hash: u32) {
        for (word, mask) in bits_of(hash) {
            self.0[word] |= mask;
        }
    }

    fn may_contain(&self, hash: u32) -> bool {
        let is_set = |&(word, mask): &(usize, u32)| self.0[word] & mask != 0;
        bits_of(hash).iter().all(is_set)
    }
}

/// The filters of all directories, in a direct-mapped table.
pub struct BloomFilters(Lock<Vec<Option<(BlockKey, BloomFilter)>>>);

/// One directory's blocks get consecutive indices, so they never collide with each other. The
/// factor only has to be odd and not small, to keep directories with nearby inodes apart.
fn table_index((directory, block): BlockKey) -> usize {
    (directory.0 * 37 + block) as usize % TABLE_SIZE
}

impl BloomFilters {
    pub fn new() -> Result<Self, Error> {
        let mut table = try_vec(TABLE_SIZE)?;
        table.resize(TABLE_SIZE, None);
        Ok(Self(Lock::new(table)))
    }

    /// Returns whether the block is known to be full, and to hold no name with this hash.
    pub fn rule_out(&self, key: BlockKey, hash: u32) -> bool {
        match &self.0.lock()[table_index(key)] {
            Some((stored_key, filter)) => *stored_key == key && !filter.may_contain(hash),
            None => false,
        }
    }

    pub fn insert(&self, key: BlockKey, filter: BloomFilter) {
        self.0.lock()[table_index(key)] = Some((key, filter));
    }

    pub fn remove(&self, key: BlockKey) {
        self.0.lock()[table_index(key)].take_if(|(stored_key, _)| *stored_key == key);
    }
}
