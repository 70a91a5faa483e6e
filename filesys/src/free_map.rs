//! The free map: a bitmap with one bit for each sector of the disk, set if the sector is in use.
//!
//! The map lives in memory. Only a clean shutdown stores it on the disk, and after any other
//! `recovery` rebuilds it, so allocating a sector costs no disk write.
//!
//! Allocation has two steps. `reserve` only lowers the count of available sectors, and is the step
//! that can fail. `allocate` then picks the sectors, and cannot fail. So a call learns that the
//! disk is full before it has changed anything.
//!
//! The search is *next fit*: it goes on from where the last one stopped, so a growing file gets
//! adjacent sectors. Only `load` and `save` may sleep.

use alloc::vec::Vec;
use core::ops::Range;

use pintos_lib::bitmap::{Bitmap, words_for};
use pintos_lib::block::{Sector, SectorBytes};

use crate::cache::{Cache, RUN_MAX, SectorRole, Tag};
use crate::error::Error;
use crate::platform::try_vec;
use crate::sector::{Extent, WORDS_PER_SECTOR, fnv1a, set_word, word};
use crate::superblock::{Geometry, SUPERBLOCK, SavedMap};

pub struct FreeMap {
    used: Bitmap<Vec<u32>>,
    /// How many sectors are free and not reserved.
    available: u32,
    /// The sector at which the next search starts.
    next: usize,
    /// The sectors that `allocate_for_directory` will try next. They stay free in the bitmap, so
    /// `allocate` can still take them when its search has wrapped around.
    directory_area: Range<usize>,
}

/// Returns the cache's tag for the superblock or a sector of the free map. These belong to no file
/// and hold no pointers, so the cache writes them in its first stage, with file data.
pub fn system_tag(sector: Sector) -> Tag {
    Tag {
        sector,
        owner: SUPERBLOCK,
        role: SectorRole::Data,
    }
}

/// Returns the checksum that the superblock keeps of the stored part of the map.
pub fn checksum(words: &[u32]) -> u32 {
    fnv1a(words.iter().flat_map(|word| word.to_le_bytes()))
}

impl FreeMap {
    /// Returns a map in which the whole data area is free, for recovery to fill in.
    pub fn new(geometry: Geometry) -> Result<Self, Error> {
        Ok(Self::from_words(zeroed_words(geometry)?, geometry))
    }

    /// Reads the map that a clean shutdown stored. Returns `None` if its checksum is wrong.
    pub fn load(cache: &Cache, geometry: Geometry, saved: SavedMap) -> Result<Option<Self>, Error> {
        let mut words = zeroed_words(geometry)?;
        let stored = &mut words[..(saved.sectors * WORDS_PER_SECTOR) as usize];
        let mut targets = stored.iter_mut();
        let mut decode = |bytes: &SectorBytes| {
            for (index, target) in (0..WORDS_PER_SECTOR).zip(&mut targets) {
                *target = word(bytes, index);
            }
        };
        let first = system_tag(geometry.free_map().first);
        cache.read_run(first, saved.sectors, &mut decode)?;
        if checksum(stored) != saved.checksum {
            return Ok(None);
        }
        let mut map = Self::from_words(words, geometry);
        // Formatting stores no map, so the root directory's two sectors may not be marked yet.
        map.mark_used(geometry.root);
        map.mark_used(geometry.root_block());
        Ok(Some(map))
    }

    fn from_words(words: Vec<u32>, geometry: Geometry) -> Self {
        let mut used = Bitmap::new(words, geometry.sectors as usize);
        // The superblock and the map itself.
        used.set(0..geometry.root.0 as usize);
        Self {
            available: geometry.sectors - used.count_set() as u32,
            used,
            next: 0,
            directory_area: 0..0,
        }
    }

    /// Writes the map into the cache, leaving out the sectors of zeros at its end.
    pub fn save(&self, cache: &Cache, geometry: Geometry) -> Result<SavedMap, Error> {
        let words = self.used.words();
        let last_used = words.iter().rposition(|&word| word != 0);
        let needed = last_used.map_or(0, |last| last + 1);
        let stored = &words[..needed.next_multiple_of(WORDS_PER_SECTOR as usize)];
        let chunks = stored.chunks(WORDS_PER_SECTOR as usize);
        for (sector, chunk) in geometry.free_map().sectors().zip(chunks) {
            let mut bytes = cache.overwrite(system_tag(sector))?;
            for (index, &word) in (0..).zip(chunk) {
                set_word(&mut bytes, index, word);
            }
        }
        Ok(SavedMap {
            sectors: stored.len() as u32 / WORDS_PER_SECTOR,
            checksum: checksum(stored),
        })
    }

    pub fn available(&self) -> u32 {
        self.available
    }

    /// Reserves as many sectors as it can up to `most`, and returns how many. If that would be
    /// fewer than `least`, it reserves none.
    pub fn reserve(&mut self, least: u32, most: u32) -> Option<u32> {
        let count = most.min(self.available);
        if count < least {
            return None;
        }
        self.available -= count;
        Some(count)
    }

    pub fn unreserve(&mut self, count: u32) {
        self.available += count;
    }

    /// Allocates from 1 to `limit` adjacent sectors. The caller has reserved at least `limit`.
    pub fn allocate(&mut self, limit: u32) -> Extent {
        let run = self.next_fit(limit as usize);
        Extent {
            first: Sector(run.start as u32),
            count: self.used.set(run) as u32,
        }
    }

    /// Allocates one reserved sector, next to the last one that this function returned.
    ///
    /// This is for speed only. A growing directory's blocks are written again and again, and could
    /// not share a disk command if `allocate` scattered them between the inodes of its files.
    pub fn allocate_for_directory(&mut self) -> Sector {
        // A new area has a free sector, so the second pass finds one.
        loop {
            if let Some(free) = self.directory_area.find(|&sector| !self.used.get(sector)) {
                self.used.set(free..free + 1);
                return Sector(free as u32);
            }
            self.directory_area = self.next_fit(RUN_MAX);
        }
    }

    /// Finds the next run of 1 to `limit` free sectors, and moves the search past it.
    fn next_fit(&mut self, limit: usize) -> Range<usize> {
        let search = |from| self.used.next_clear_run(from, limit);
        let run = search(self.next)
            .or_else(|| search(0))
            .expect("reserved sectors are free");
        self.next = run.end;
        run
    }

    /// Marks `sector` as used, and returns whether it was free. Only a mount may call this, since
    /// it ignores reservations.
    pub fn mark_used(&mut self, sector: Sector) -> bool {
        let bit = sector.0 as usize;
        let was_free = self.used.set(bit..bit + 1) > 0;
        self.available -= u32::from(was_free);
        was_free
    }

    /// Makes sectors available at once. Files go through `Volume::free`, which defers this.
    pub fn release(&mut self, extent: Extent) {
        let bits = extent.first.0 as usize..extent.end() as usize;
        self.available += self.used.clear(bits) as u32;
    }
}

/// Allocates the bitmap's memory, rounded up to whole sectors.
fn zeroed_words(geometry: Geometry) -> Result<Vec<u32>, Error> {
    let count = words_for(geometry.sectors as usize).next_multiple_of(WORDS_PER_SECTOR as usize);
    let mut words = try_vec(count)?;
    words.resize(count, 0);
    Ok(words)
}
