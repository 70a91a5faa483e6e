//! What the files of one mounted disk share: the cache, the free space and the clean flag.
//!
//! The flag promises that the stored free map is right. It is cleared before the first change
//! can show on the disk, and set at shutdown if every used sector is reachable from the root.

use core::sync::atomic::Ordering::SeqCst;

use crate::Error;
use crate::cache::Cache;
use crate::free_map::{FreeMap, system_tag};
use crate::inode::OpenInodes;
use crate::layout::Extent;
use crate::platform::{AtomicBool, AtomicU32, Lock};
use crate::removals::Removals;
use crate::superblock::{Geometry, SUPERBLOCK, SavedMap, Superblock};

pub struct Volume {
    pub cache: Cache,
    pub geometry: Geometry,
    pub open_inodes: OpenInodes,
    pub removals: Lock<Removals>,
    free_map: Lock<FreeMap>,
    pub origin: Origin,
    /// Whether the superblock, as the cache has it, says clean.
    marked_clean: AtomicBool,
    unmounted: AtomicBool,
    /// Reasons why some used sector may be unreachable: changes in progress, removed files
    /// that are still open, and sectors that were lost to a disk error.
    loose_ends: AtomicU32,
}

/// Where the free map came from.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Stored,
    Repaired,
}

impl Volume {
    pub fn new(
        cache: Cache,
        geometry: Geometry,
        free_map: FreeMap,
        origin: Origin,
    ) -> Result<Self, Error> {
        Ok(Self {
            cache,
            geometry,
            open_inodes: OpenInodes::new()?,
            removals: Lock::new(Removals::new()?),
            free_map: Lock::new(free_map),
            origin,
            marked_clean: AtomicBool::new(origin == Origin::Stored),
            unmounted: AtomicBool::new(false),
            loose_ends: AtomicU32::new(0),
        })
    }

    /// Every call that changes the disk holds one of these from start to end.
    pub fn begin_change(&self) -> Result<Change<'_>, Error> {
        self.add_loose_end();
        let change = Change(self);
        if self.unmounted.load(SeqCst) {
            return Err(Error::Unmounted);
        }
        if self.marked_clean.load(SeqCst) {
            // The cache writes this in its first stage, ahead of any pointer or entry.
            write_superblock(&self.cache, self.geometry, None)?;
            self.marked_clean.store(false, SeqCst);
        }
        Ok(change)
    }

    pub fn add_loose_end(&self) {
        self.loose_ends.fetch_add(1, SeqCst);
    }

    pub fn tie_loose_end(&self) {
        self.loose_ends.fetch_sub(1, SeqCst);
    }

    pub fn sync(&self) -> Result<(), Error> {
        let epoch = self.removals.lock().begin_sync();
        self.cache.sync()?;
        self.removals
            .lock()
            .settle(epoch, |extent| self.free_map.lock().release(extent));
        Ok(())
    }

    /// Waits for no other call. With a loose end it leaves the disk for the next mount to repair.
    pub fn unmount(&self) -> Result<(), Error> {
        self.unmounted.store(true, SeqCst);
        self.cache.dismiss_read_ahead();
        let tidy = self.loose_ends.load(SeqCst) == 0;
        if self.marked_clean.load(SeqCst) {
            // The kernel that set the flag may have been reset before it could flush it.
            self.cache.assume_unflushed();
        }
        self.sync()?;
        if tidy && !self.marked_clean.load(SeqCst) {
            let saved_map = self.free_map.lock().save(&self.cache, self.geometry)?;
            self.cache.sync()?;
            write_superblock(&self.cache, self.geometry, Some(saved_map))?;
            self.cache.sync()?;
            self.marked_clean.store(true, SeqCst);
        }
        Ok(())
    }

    /// Counts the sectors that a sync would make usable, too.
    pub fn free_sectors(&self) -> u32 {
        let removals = self.removals.lock();
        let free = removals.waiting_sectors() + self.free_map.lock().available();
        // On a damaged disk a sector may be freed twice.
        free.min(self.geometry.sectors)
    }

    /// Sets `wanted` sectors aside, or as many as the disk has left if that is `least` or more.
    /// It holds none while it waits or fails, or others would find the disk full meanwhile.
    pub fn reserve(&self, least: u32, wanted: u32) -> Result<Reservation<'_>, Error> {
        let mut count = self.free_map.lock().reserve(wanted, wanted);
        if count.is_none() {
            if self.removals.lock().waiting_sectors() > 0 {
                self.sync()?;
            }
            count = self.free_map.lock().reserve(least, wanted);
        }
        Ok(Reservation {
            volume: self,
            count: count.ok_or(Error::DiskFull)?,
        })
    }

    /// Frees sectors of a file whose entry has been cleared, once that is durable.
    pub fn free(&self, extent: Extent) -> Result<(), Error> {
        while self.removals.lock().add_extent(extent).is_err() {
            self.sync()?;
        }
        Ok(())
    }
}

pub fn write_superblock(
    cache: &Cache,
    geometry: Geometry,
    saved_map: Option<SavedMap>,
) -> Result<(), Error> {
    let mut bytes = cache.replace(system_tag(SUPERBLOCK))?;
    Superblock {
        geometry,
        saved_map,
    }
    .encode(&mut bytes);
    Ok(())
}

pub struct Change<'a>(&'a Volume);

impl Drop for Change<'_> {
    fn drop(&mut self) {
        self.0.tie_loose_end();
    }
}

/// Free sectors that no one else can take. Those left over go back when it is dropped.
pub struct Reservation<'a> {
    volume: &'a Volume,
    count: u32,
}

impl Reservation<'_> {
    pub fn count(&self) -> u32 {
        self.count
    }

    /// Allocates from 1 to `limit` adjacent sectors.
    pub fn take(&mut self, limit: u32) -> Extent {
        assert!((1..=self.count).contains(&limit));
        let extent = self.volume.free_map.lock().take(limit);
        self.count -= extent.count;
        extent
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        if self.count > 0 {
            self.volume.free_map.lock().unreserve(self.count);
        }
    }
}
