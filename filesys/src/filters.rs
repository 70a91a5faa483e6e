//! Lets a search pass over a full directory block without reading it.
//!
//! In a large directory all levels but the last are full. A search only has to learn that its name
//! is not in them, yet they would fill the cache. So each gets a Bloom filter in memory: 256 bits,
//! of which every name in the block sets three. If one of a name's bits is clear, it is not there.
//! If all are set it may be, and one time in fifty that is a false alarm.
//!
//! A filter is only ever a shortcut. It is made when a search has read the whole block, and
//! forgotten when the block changes or another filter needs its room.

use alloc::vec::Vec;
use core::ops::Range;

use pintos_lib::block::Sector;

use crate::Error;
use crate::platform::{Lock, try_vec};

const FILTERS_MAX: usize = 128;

/// The first two levels stay cached anyway, and those after the seventh would not fit.
pub const FILTERED_BLOCKS: Range<u32> = 3..FILTERS_MAX as u32 - 1;

/// A directory's inode, and a block of it.
type Key = (Sector, u32);

#[derive(Clone, Copy, Default)]
pub struct Filter([u32; 8]);

/// The word and the mask of each of a name's bits. The hash's low byte has picked the block.
fn bits_of(hash: u32) -> [(usize, u32); 3] {
    let [_, bytes @ ..] = hash.to_le_bytes();
    bytes.map(|byte| (usize::from(byte / 32), 1 << (byte % 32)))
}

impl Filter {
    pub fn add(&mut self, hash: u32) {
        for (word, mask) in bits_of(hash) {
            self.0[word] |= mask;
        }
    }

    fn rules_out(&self, hash: u32) -> bool {
        bits_of(hash)
            .iter()
            .any(|&(word, mask)| self.0[word] & mask == 0)
    }
}

/// The filters of a volume. The directory's lock keeps a block and its filter in step.
pub struct Filters(Lock<Vec<Option<(Key, Filter)>>>);

/// One directory's blocks get consecutive rooms, and the next directory's start well away.
fn room_of((directory, block): Key) -> usize {
    (directory.0 * 37 + block) as usize % FILTERS_MAX
}

impl Filters {
    pub fn new() -> Result<Self, Error> {
        let mut rooms = try_vec(FILTERS_MAX)?;
        rooms.resize(FILTERS_MAX, None);
        Ok(Self(Lock::new(rooms)))
    }

    /// Whether the block is known to be full, and to have no name with this hash.
    pub fn rule_out(&self, key: Key, hash: u32) -> bool {
        let rooms = self.0.lock();
        matches!(&rooms[room_of(key)], Some((its, filter)) if *its == key && filter.rules_out(hash))
    }

    pub fn remember(&self, key: Key, filter: Filter) {
        self.0.lock()[room_of(key)] = Some((key, filter));
    }

    pub fn forget(&self, key: Key) {
        self.0.lock()[room_of(key)].take_if(|(its, _)| *its == key);
    }
}
