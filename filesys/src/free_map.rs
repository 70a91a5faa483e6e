//! Which sectors are free: one bit for each, in memory.
//!
//! The map is stored only at a clean shutdown, and rebuilt by `repair` after any other.
//! Allocation carries on where it last stopped, so a growing file gets adjacent sectors.
//! A large directory's blocks get adjacent sectors too, in a gap that it skips for them.

use alloc::vec::Vec;
use core::ops::Range;

use pintos_lib::bitmap::{Bitmap, words_for};
use pintos_lib::block::Sector;

use crate::Error;
use crate::cache::{Cache, RUN_MAX, SectorRole, Tag};
use crate::layout::{Extent, WORDS, fnv1a, set_word, word};
use crate::platform::try_vec;
use crate::superblock::{Geometry, SUPERBLOCK, SavedMap};

pub struct FreeMap {
    used: Bitmap<Vec<u32>>,
    /// How many sectors are free and not reserved.
    available: u32,
    next: usize,
    /// What is left of the gap. Its sectors are as free as any, so `take` may get there first.
    gap: Range<usize>,
}

/// The tag of a sector that belongs to no file. It is written in the first stage, like data.
pub fn system_tag(sector: Sector) -> Tag {
    Tag {
        sector,
        owner: SUPERBLOCK,
        role: SectorRole::Data,
    }
}

fn bits(extent: Extent) -> Range<usize> {
    extent.first.0 as usize..extent.end() as usize
}

/// The checksum of the words in the stored sectors of a map.
pub fn checksum(words: &[u32]) -> u32 {
    fnv1a(words.iter().flat_map(|word| word.to_le_bytes()))
}

impl FreeMap {
    /// A map in which the whole data area is free.
    pub fn new(geometry: Geometry) -> Result<Self, Error> {
        Ok(Self::from_words(zero_words(geometry)?, geometry))
    }

    /// The map that a clean shutdown left, unless it has been damaged since.
    pub fn load(cache: &Cache, geometry: Geometry, saved: SavedMap) -> Result<Option<Self>, Error> {
        let mut words = zero_words(geometry)?;
        let stored = &mut words[..(saved.sectors * WORDS) as usize];
        let mut chunks = stored.chunks_mut(WORDS as usize);
        cache.read_run(
            system_tag(geometry.free_map().first),
            saved.sectors,
            &mut |bytes| {
                for (index, target) in (0..).zip(chunks.next().into_iter().flatten()) {
                    *target = word(bytes, index);
                }
            },
        )?;
        if checksum(stored) != saved.checksum {
            return Ok(None);
        }
        let mut map = Self::from_words(words, geometry);
        // A disk that was only just formatted has no stored map.
        map.mark_used(Extent {
            first: geometry.root,
            count: 2,
        });
        Ok(Some(map))
    }

    fn from_words(words: Vec<u32>, geometry: Geometry) -> Self {
        let mut used = Bitmap::new(words, geometry.sectors as usize);
        used.set(0..geometry.root.0 as usize);
        Self {
            available: geometry.sectors - used.count_set() as u32,
            used,
            next: 0,
            gap: 0..0,
        }
    }

    /// Puts the map in the cache, as far as its last used sector.
    pub fn save(&self, cache: &Cache, geometry: Geometry) -> Result<SavedMap, Error> {
        let words = self.used.words();
        let needed = words
            .iter()
            .rposition(|&word| word != 0)
            .map_or(0, |last| last + 1);
        let stored = &words[..needed.next_multiple_of(WORDS as usize)];
        for (sector, chunk) in geometry
            .free_map()
            .sectors()
            .zip(stored.chunks(WORDS as usize))
        {
            let mut bytes = cache.replace(system_tag(sector))?;
            (0..)
                .zip(chunk)
                .for_each(|(index, &word)| set_word(&mut bytes, index, word));
        }
        Ok(SavedMap {
            sectors: stored.len() as u32 / WORDS,
            checksum: checksum(stored),
        })
    }

    pub fn available(&self) -> u32 {
        self.available
    }

    /// Sets from `least` to `most` sectors aside for `take`, and returns how many.
    pub fn reserve(&mut self, least: u32, most: u32) -> Option<u32> {
        let granted = Some(most.min(self.available)).filter(|&count| count >= least)?;
        self.available -= granted;
        Some(granted)
    }

    pub fn unreserve(&mut self, count: u32) {
        self.available += count;
    }

    /// Allocates from 1 to `limit` adjacent sectors. The caller has reserved `limit`.
    pub fn take(&mut self, limit: u32) -> Extent {
        let run = self.advance(limit as usize);
        Extent {
            first: Sector(run.start as u32),
            count: self.used.set(run) as u32,
        }
    }

    /// Allocates one reserved sector for a directory. Its blocks are written again and again, and
    /// could not share a disk command if they lay between the inodes of its files.
    pub fn take_from_gap(&mut self) -> Extent {
        loop {
            if let Some(free) = self.gap.find(|&sector| !self.used.get(sector)) {
                self.used.set(free..free + 1);
                return Extent::single(Sector(free as u32));
            }
            self.gap = self.advance(RUN_MAX);
        }
    }

    /// Finds the next run of up to `limit` free sectors, and moves on past it.
    fn advance(&mut self, limit: usize) -> Range<usize> {
        let search = |from| self.used.next_clear_run(from, limit);
        let run = search(self.next)
            .or_else(|| search(0))
            .expect("reserved sectors are free");
        self.next = run.end;
        run
    }

    /// Returns how many of the sectors were free. Only for use before any are reserved.
    pub fn mark_used(&mut self, extent: Extent) -> u32 {
        let newly_used = self.used.set(bits(extent)) as u32;
        self.available -= newly_used;
        newly_used
    }

    pub fn release(&mut self, extent: Extent) {
        self.available += self.used.clear(bits(extent)) as u32;
    }
}

/// Room for the map, in whole sectors.
fn zero_words(geometry: Geometry) -> Result<Vec<u32>, Error> {
    let count = words_for(geometry.sectors as usize).next_multiple_of(WORDS as usize);
    let mut words = try_vec(count)?;
    words.resize(count, 0);
    Ok(words)
}
