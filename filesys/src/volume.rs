//! What the files of one mounted disk share: the cache, the free space and the clean flag.
//!
//! The flag promises that the stored free map is right. It is cleared before the first sector is
//! taken or freed, and set at shutdown if every used sector is reachable from the root.

use core::sync::atomic::Ordering::SeqCst;

use pintos_lib::block::Sector;

use crate::Error;
use crate::cache::Cache;
use crate::filters::Filters;
use crate::free_map::{FreeMap, system_tag};
use crate::layout::Extent;
use crate::platform::{AtomicBool, AtomicU32, Lock};
use crate::quarantine::Quarantine;
use crate::superblock::{Geometry, Intent, SUPERBLOCK, State, Superblock};

pub struct Volume {
    pub cache: Cache,
    pub geometry: Geometry,
    pub filters: Filters,
    free_map: Lock<FreeMap>,
    quarantine: Lock<Quarantine>,
    /// Held for the length of a sync.
    syncing: Lock<()>,
    /// Whether this mount has cleared the clean flag.
    marked_unclean: Lock<bool>,
    unmounted: AtomicBool,
    abandoned_rename: AtomicBool,
    /// Reasons why some used sector may be unreachable: changes in progress, removed files
    /// that are still open, and sectors that were lost to a disk error.
    loose_ends: AtomicU32,
}

impl Volume {
    pub fn new(cache: Cache, geometry: Geometry, free_map: FreeMap) -> Result<Self, Error> {
        Ok(Self {
            cache,
            geometry,
            filters: Filters::new()?,
            free_map: Lock::new(free_map),
            quarantine: Lock::new(Quarantine::new()?),
            syncing: Lock::new(()),
            marked_unclean: Lock::new(false),
            unmounted: AtomicBool::new(false),
            abandoned_rename: AtomicBool::new(false),
            loose_ends: AtomicU32::new(0),
        })
    }

    /// A call holds one of these from before its first change to its end. This writes nothing.
    pub fn begin_change(&self) -> Result<Change<'_>, Error> {
        self.cache.check_writable()?;
        self.add_loose_end();
        let change = Change(self);
        if self.unmounted.load(SeqCst) {
            return Err(Error::Unmounted);
        }
        if self.abandoned_rename.load(SeqCst) {
            return Err(Error::UnfinishedRename);
        }
        Ok(change)
    }

    /// Call this before changing which sectors are in use, as `reserve` does. The cache writes
    /// the superblock in its first stage, ahead of any pointer or entry.
    ///
    /// This one write is also the whole upgrade of a disk from version 1.
    pub fn mark_unclean(&self) -> Result<(), Error> {
        let mut marked = self.marked_unclean.lock();
        if !*marked {
            self.write_superblock(State::Unclean)?;
            *marked = true;
        }
        Ok(())
    }

    /// Puts a rename's intent into the superblock, or erases it. The disk is marked unclean.
    pub fn record(&self, intent: Option<Intent>) -> Result<(), Error> {
        self.write_superblock(intent.map_or(State::Unclean, State::Renaming))
    }

    /// Leaves the recorded intent to the next mount. Nothing may change under it until then.
    pub fn abandon_rename(&self) -> Error {
        self.add_loose_end();
        self.abandoned_rename.store(true, SeqCst);
        Error::UnfinishedRename
    }

    pub fn add_loose_end(&self) {
        self.loose_ends.fetch_add(1, SeqCst);
    }

    pub fn tie_loose_end(&self) {
        self.loose_ends.fetch_sub(1, SeqCst);
    }

    pub fn sync(&self) -> Result<(), Error> {
        let _syncing = self.syncing.lock();
        self.quarantine.lock().begin_sync();
        self.cache.sync()?;
        for extent in self.quarantine.lock().end_sync() {
            self.free_map.lock().release(extent);
        }
        Ok(())
    }

    /// Waits for no other call. With a loose end it leaves the disk for the next mount to repair.
    pub fn unmount(&self) -> Result<(), Error> {
        self.unmounted.store(true, SeqCst);
        self.cache.dismiss_read_ahead();
        let tidy = self.loose_ends.load(SeqCst) == 0;
        let unclean = *self.marked_unclean.lock();
        self.sync()?;
        if tidy && unclean {
            let saved_map = self.free_map.lock().save(&self.cache, self.geometry)?;
            self.cache.sync()?;
            self.write_superblock(State::Clean(saved_map))?;
            self.cache.sync()?;
            *self.marked_unclean.lock() = false;
        }
        Ok(())
    }

    /// Counts the sectors that a sync would make usable, too.
    pub fn free_sectors(&self) -> u32 {
        let quarantine = self.quarantine.lock();
        let free = quarantine.sectors() + self.free_map.lock().available();
        // On a damaged disk a sector may be freed twice.
        free.min(self.geometry.sectors)
    }

    /// Sets `wanted` sectors aside, or as many as the disk has left if that is `least` or more.
    /// It holds none while it waits or fails, or others would find the disk full meanwhile.
    pub fn reserve(&self, least: u32, wanted: u32) -> Result<Reservation<'_>, Error> {
        let mut count = self.free_map.lock().reserve(wanted, wanted);
        if count.is_none() {
            if self.quarantine.lock().sectors() > 0 {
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

    /// For repair. Says whether the sector was free.
    pub fn claim(&self, sector: Sector) -> bool {
        self.free_map.lock().mark_used(Extent::single(sector)) > 0
    }

    pub fn reserve_exactly(&self, count: u32) -> Result<Reservation<'_>, Error> {
        self.reserve(count, count)
    }

    /// Frees sectors that nothing leads to any more, once that is durable.
    pub fn free(&self, extent: Extent) -> Result<(), Error> {
        while self.quarantine.lock().add(extent).is_err() {
            self.sync()?;
        }
        Ok(())
    }

    fn write_superblock(&self, state: State) -> Result<(), Error> {
        let mut bytes = self.cache.replace(system_tag(SUPERBLOCK))?;
        Superblock::new(self.geometry, state).encode(&mut bytes);
        Ok(())
    }
}

pub struct Change<'a>(&'a Volume);

impl Change<'_> {
    /// Passes on the result of a step that, if it failed half way, left used sectors that nothing
    /// leads to. The next mount takes those back.
    pub fn may_strand<T>(&self, result: Result<T, Error>) -> Result<T, Error> {
        result.inspect_err(|_| self.0.add_loose_end())
    }
}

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

    /// Moves `count` of the sectors to a reservation of their own.
    pub fn split_off(&mut self, count: u32) -> Self {
        assert!(count <= self.count);
        self.count -= count;
        let volume = self.volume;
        Self { volume, count }
    }

    /// Allocates from 1 to `limit` adjacent sectors.
    pub fn take(&mut self, limit: u32) -> Extent {
        assert!((1..=self.count).contains(&limit));
        let extent = self.volume.free_map.lock().take(limit);
        self.count -= extent.count;
        extent
    }

    /// Allocates one sector, beside the last one that was allocated in this way.
    pub fn take_from_gap(&mut self) -> Extent {
        assert!(self.count > 0);
        self.count -= 1;
        self.volume.free_map.lock().take_from_gap()
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        if self.count > 0 {
            self.volume.free_map.lock().unreserve(self.count);
        }
    }
}
