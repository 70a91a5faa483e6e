//! A mounted disk, as all its files share it: the buffer cache, the free space and the clean flag.
//!
//! The superblock's *clean flag* promises that the free map on the disk is right. The flag is
//! cleared before the first sector is allocated or freed. A shutdown stores the map and sets the
//! flag again, unless some sectors may have *leaked*: they are marked as used, but no path from the
//! root leads to them. The flag then stays clear, and the next mount's recovery takes them back.
//!
//! Any function here may sleep.

use core::sync::atomic::Ordering::SeqCst;

use pintos_lib::block::Sector;

use crate::bloom_filter::BloomFilters;
use crate::cache::Cache;
use crate::deferred_free::DeferredFrees;
use crate::error::Error;
use crate::free_map::{FreeMap, system_tag};
use crate::platform::{AtomicBool, AtomicU32, Lock};
use crate::sector::Extent;
use crate::superblock::{Geometry, SUPERBLOCK, ShutdownState, Superblock};

pub struct Volume {
    pub cache: Cache,
    pub geometry: Geometry,
    pub bloom_filters: BloomFilters,
    free_map: Lock<FreeMap>,
    deferred_frees: Lock<DeferredFrees>,
    /// Lets only one thread free sectors at a time, so that the room which its sync makes in
    /// `deferred_frees` is not taken by the others.
    free_lock: Lock<()>,
    /// Lets only one sync run at a time, since `deferred_frees` keeps track of only one.
    sync_lock: Lock<()>,
    /// Whether this mount has cleared the clean flag.
    marked_unclean: Lock<bool>,
    unmounted: AtomicBool,
    /// Whether a disk error has stopped a rename halfway.
    rename_failed: AtomicBool,
    /// Counts the reasons why a shutdown at this moment could leak sectors: calls that are changing
    /// the disk, files that are open but have no name, and changes that an error stopped halfway.
    possible_leaks: AtomicU32,
}

impl Volume {
    pub fn new(cache: Cache, geometry: Geometry, free_map: FreeMap) -> Result<Self, Error> {
        Ok(Self {
            cache,
            geometry,
            bloom_filters: BloomFilters::new()?,
            free_map: Lock::new(free_map),
            deferred_frees: Lock::new(DeferredFrees::new()?),
            free_lock: Lock::new(()),
            sync_lock: Lock::new(()),
            marked_unclean: Lock::new(false),
            unmounted: AtomicBool::new(false),
            rename_failed: AtomicBool::new(false),
            possible_leaks: AtomicU32::new(0),
        })
    }

    /// Checks that the disk may be changed. A call holds the guard from before its first change
    /// until it ends, so that a shutdown in between does not mark the disk clean. Writes nothing.
    pub fn begin_change(&self) -> Result<ChangeGuard<'_>, Error> {
        self.cache.check_writable()?;
        // This counts itself and then looks at `unmounted`. `unmount` sets that and then looks at
        // the count. So at least one of the two sees the other.
        self.add_possible_leak();
        let guard = ChangeGuard(self);
        if self.unmounted.load(SeqCst) {
            return Err(Error::Unmounted);
        }
        if self.rename_failed.load(SeqCst) {
            return Err(Error::UnfinishedRename);
        }
        Ok(guard)
    }

    /// Clears the clean flag. Call this before a change that frees sectors; `reserve` calls it for
    /// one that allocates. The cache writes the superblock ahead of any pointer or entry.
    ///
    /// The new superblock has the current version, so this also upgrades a disk of version 1.
    pub fn mark_unclean(&self) -> Result<(), Error> {
        let mut marked = self.marked_unclean.lock();
        if !*marked {
            self.write_superblock(ShutdownState::Unclean)?;
            *marked = true;
        }
        Ok(())
    }

    /// Replaces the superblock in the cache. `rename` does so only after `mark_unclean`.
    pub fn write_superblock(&self, state: ShutdownState) -> Result<(), Error> {
        let mut bytes = self.cache.overwrite(system_tag(SUPERBLOCK))?;
        Superblock::new(self.geometry, state).encode(&mut bytes);
        Ok(())
    }

    /// Leaves a half-done rename to the next mount, and returns the error to report. All later
    /// changes are refused, because recovery's redo of the rename could overwrite them.
    pub fn abandon_rename(&self) -> Error {
        self.add_possible_leak();
        self.rename_failed.store(true, SeqCst);
        Error::UnfinishedRename
    }

    /// Keeps a shutdown from marking the disk clean, until `remove_possible_leak` undoes this.
    pub fn add_possible_leak(&self) {
        self.possible_leaks.fetch_add(1, SeqCst);
    }

    pub fn remove_possible_leak(&self) {
        self.possible_leaks.fetch_sub(1, SeqCst);
    }

    /// Passes on the result of a step that leaks sectors if it fails halfway. Nothing is rolled
    /// back after an error: the disk stays unclean, and recovery frees those sectors.
    pub fn note_leak_on_error<T>(&self, result: Result<T, Error>) -> Result<T, Error> {
        result.inspect_err(|_| self.add_possible_leak())
    }

    /// Makes every change so far durable, and then allows the sectors freed so far to be reused.
    pub fn sync(&self) -> Result<(), Error> {
        let _syncing = self.sync_lock.lock();
        self.deferred_frees.lock().begin_sync();
        self.cache.sync()?;
        for extent in self.deferred_frees.lock().end_sync() {
            self.free_map.lock().release(extent);
        }
        Ok(())
    }

    /// Refuses further changes and syncs. If no sector can have leaked, it also stores the free map
    /// and sets the clean flag. It does not wait for calls in progress.
    pub fn unmount(&self) -> Result<(), Error> {
        self.unmounted.store(true, SeqCst);
        self.cache.stop_read_ahead();
        let has_no_leaks = self.possible_leaks.load(SeqCst) == 0;
        let is_unclean = *self.marked_unclean.lock();
        self.sync()?;
        if has_no_leaks && is_unclean {
            let saved_map = self.free_map.lock().save(&self.cache, self.geometry)?;
            // The map must be on the disk before the flag that vouches for it.
            self.cache.sync()?;
            self.write_superblock(ShutdownState::Clean(saved_map))?;
            self.cache.sync()?;
            *self.marked_unclean.lock() = false;
        }
        Ok(())
    }

    /// Returns how many sectors are free, including those whose free is deferred.
    pub fn free_sectors(&self) -> u32 {
        let deferred = self.deferred_frees.lock();
        let free = deferred.sectors() + self.free_map.lock().available();
        // On a damaged disk a sector may be freed twice.
        free.min(self.geometry.sectors)
    }

    /// Reserves `wanted` sectors, or else all that are left if those are at least `least`.
    /// Otherwise it fails with `DiskFull`. Before it settles for less than `wanted`, it syncs to
    /// get the deferred frees back.
    pub fn reserve(&self, least: u32, wanted: u32) -> Result<Reservation<'_>, Error> {
        // The first try is all or nothing. Holding a part during the sync would make other threads
        // find the disk full.
        let mut count = self.free_map.lock().reserve(wanted, wanted);
        if count.is_none() {
            if self.deferred_frees.lock().sectors() > 0 {
                self.sync()?;
            }
            count = self.free_map.lock().reserve(least, wanted);
        }
        let space = Reservation {
            volume: self,
            count: count.ok_or(Error::DiskFull)?,
        };
        if space.count > 0 {
            self.mark_unclean()?;
        }
        Ok(space)
    }

    pub fn reserve_exactly(&self, count: u32) -> Result<Reservation<'_>, Error> {
        self.reserve(count, count)
    }

    /// Frees sectors that nothing in the cache leads to any more. They can be reused after the next
    /// sync: `deferred_free.rs` says why.
    pub fn free(&self, extent: Extent) -> Result<(), Error> {
        let _freeing = self.free_lock.lock();
        // One sync empties the list.
        while self.deferred_frees.lock().add(extent).is_err() {
            self.sync()?;
        }
        Ok(())
    }

    /// Marks a sector that recovery has found in use, and returns whether it was still free.
    pub fn mark_used(&self, sector: Sector) -> bool {
        self.free_map.lock().mark_used(sector)
    }
}

/// Shows that a call is changing the disk. It is not a lock: any number can exist at once.
pub struct ChangeGuard<'a>(&'a Volume);

impl Drop for ChangeGuard<'_> {
    fn drop(&mut self) {
        self.0.remove_possible_leak();
    }
}

/// The right to allocate a number of sectors without failing. Dropping it gives back the rest.
pub struct Reservation<'a> {
    volume: &'a Volume,
    count: u32,
}

impl Reservation<'_> {
    /// Returns how many sectors are left to allocate.
    pub fn count(&self) -> u32 {
        self.count
    }

    /// Moves `count` of the sectors to a reservation of their own.
    pub fn split_off(&mut self, count: u32) -> Self {
        assert!(count <= self.count);
        self.count -= count;
        let volume = self.volume;
        Self { volume, count }
    }

    /// Allocates from 1 to `limit` adjacent sectors. At least `limit` must be left.
    pub fn allocate(&mut self, limit: u32) -> Extent {
        assert!((1..=self.count).contains(&limit));
        let extent = self.volume.free_map.lock().allocate(limit);
        self.count -= extent.count;
        extent
    }

    /// Allocates one sector, next to other directory blocks if it can.
    pub fn allocate_for_directory(&mut self) -> Sector {
        assert!(self.count > 0);
        self.count -= 1;
        self.volume.free_map.lock().allocate_for_directory()
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        if self.count > 0 {
            self.volume.free_map.lock().unreserve(self.count);
        }
    }
}
