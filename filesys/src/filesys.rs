//! A file system as a whole: formatting, mounting, syncing and shutting down.

use alloc::boxed::Box;

use pintos_lib::block::{BlockDevice, SECTOR_SIZE};

use crate::cache::{Cache, CacheStats, DiskState, ReplacementPolicy, SLOTS_MAX};
use crate::entry::{Entry, Name, Place};
use crate::free_map::{self, FreeMap, system_tag};
use crate::inode::Mount;
use crate::layout::{BLOCK_BYTES, DIRECT_WORD, Header, Kind, ZEROS, set_word};
use crate::path::Dir;
use crate::repair::repair;
use crate::superblock::{Geometry, SECTORS_MIN, SUPERBLOCK, SavedMap, State, Superblock, VERSION};
use crate::volume::Volume;
use crate::{Damage, Error, MountError};

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub policy: ReplacementPolicy,
    /// From 1 to 64. Any other value counts as the nearer of the two.
    pub cache_sectors: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            policy: ReplacementPolicy::default(),
            cache_sectors: SLOTS_MAX,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Space {
    pub total_sectors: u32,
    /// Includes the sectors of removed files that wait for a sync.
    pub free_sectors: u32,
}

/// Makes an empty file system on `device`, with four sector writes whatever its size.
pub fn format(device: &dyn BlockDevice) -> Result<(), MountError> {
    let geometry = Geometry::new(device.sector_count())?;
    // A power cut from here on leaves an unformatted disk, not a mix of old and new.
    device.write(SUPERBLOCK, &[&ZEROS])?;
    device.flush()?;

    let (mut inode, mut block) = ([0; SECTOR_SIZE], [0; SECTOR_SIZE]);
    Header {
        kind: Kind::Directory,
        length: BLOCK_BYTES,
    }
    .encode(&mut inode);
    set_word(&mut inode, DIRECT_WORD, geometry.root_block().0);
    Entry::new(Name::DOT, geometry.root).store(&mut block, Place::DOT);
    Entry::new(Name::DOT_DOT, geometry.root).store(&mut block, Place::DOT_DOT);
    device.write(geometry.root, &[&inode, &block])?;
    device.flush()?;

    let state = State::Clean(SavedMap {
        sectors: 0,
        checksum: free_map::checksum(&[]),
    });
    Superblock::new(geometry, state).encode(&mut block);
    device.write(SUPERBLOCK, &[&block])?;
    Ok(device.flush()?)
}

/// A handle on a mounted file system.
///
/// Dropping the last handle writes nothing, just as a power cut would. Call `unmount` first.
#[derive(Clone)]
pub struct FileSystem {
    root: Dir,
    was_repaired: bool,
}

impl FileSystem {
    /// Opens the file system on `device`, and repairs it if it was not shut down cleanly. A
    /// device of another format or version is left untouched. One that refuses to store the repair
    /// is mounted all the same, in the state [`DiskState::RepairFailed`].
    pub fn mount(device: Box<dyn BlockDevice>, options: Options) -> Result<Self, MountError> {
        let found = device.sector_count();
        if found < SECTORS_MIN {
            return Err(MountError::TooSmall);
        }
        let cache = Cache::new(device, options.policy, options.cache_sectors)?;
        let superblock = Superblock::decode(&*cache.read(system_tag(SUPERBLOCK))?)?;
        let geometry = superblock.geometry;
        if geometry.sectors > found {
            return Err(MountError::Truncated {
                expected: geometry.sectors,
                found,
            });
        }
        let stored = match superblock.state {
            State::Clean(saved) => FreeMap::load(&cache, geometry, saved)?,
            State::Unclean | State::Renaming(_) => None,
        };
        let was_repaired = stored.is_none();
        let free_map = stored.map_or_else(|| FreeMap::new(geometry), Ok)?;
        let root = Mount::open_root(Volume::new(cache, geometry, free_map)?)?;
        if was_repaired {
            repair(root.volume(), &superblock)?;
        }
        root.directory().map_err(|error| match error {
            Error::NotADirectory => Damage::Inode.at(geometry.root),
            other => other,
        })?;
        // This erases an intent, and has the shutdown store the new map. A disk of version 1 is
        // left as it is until something changes, so that the release that wrote it still can read it.
        let is_writable = root.volume().cache.check_writable().is_ok();
        if was_repaired && is_writable && superblock.version == VERSION {
            root.volume().mark_unclean()?;
        }
        Ok(Self {
            root: Dir(root),
            was_repaired,
        })
    }

    pub fn was_repaired(&self) -> bool {
        self.was_repaired
    }

    pub fn root(&self) -> Dir {
        self.root.clone()
    }

    /// Makes every change so far durable. Writes nothing if there is none. It also fails if any
    /// write to the disk has failed since the last call, even one that has now succeeded.
    pub fn sync(&self) -> Result<(), Error> {
        let synced = self.volume().sync();
        synced.and(self.volume().cache.take_write_error())
    }

    /// A sync that nobody waits for. It leaves a failure for the next `sync` to report.
    pub fn write_behind(&self) {
        let _ = self.volume().sync();
    }

    pub fn disk_state(&self) -> DiskState {
        self.volume().cache.disk_state()
    }

    /// Has `watcher` told of each new state of the disk. It must not call the file system.
    pub fn watch_disk(&self, watcher: fn(DiskState)) {
        self.volume().cache.watch(watcher);
    }

    /// Syncs, and makes all later changes fail. Files may be open and calls in progress.
    pub fn unmount(&self) -> Result<(), Error> {
        self.volume().unmount()
    }

    /// Syncs, empties the cache and zeroes its counters.
    pub fn reset_cache(&self) -> Result<(), Error> {
        self.sync()?;
        self.volume().cache.reset();
        Ok(())
    }

    /// The read-ahead worker's loop, which returns after `unmount`. Unless some thread runs it,
    /// nothing is read ahead.
    pub fn run_read_ahead(&self) {
        self.volume().cache.run_read_ahead();
    }

    /// In place of a worker, has each read do its own read-ahead before it returns. The disk then
    /// sees what it would with a prompt worker, and the same in every run.
    #[cfg(not(target_os = "none"))]
    pub fn read_ahead_inline(&self) {
        self.volume().cache.read_ahead_inline();
    }

    /// Never waits for the disk.
    pub fn cache_stats(&self) -> CacheStats {
        self.volume().cache.stats()
    }

    pub fn space(&self) -> Space {
        let volume = self.volume();
        Space {
            total_sectors: volume.geometry.sectors,
            free_sectors: volume.free_sectors(),
        }
    }

    /// How many different files and directories are open. The root always is.
    pub fn open_inodes(&self) -> usize {
        self.root.0.mount.open_inodes()
    }

    /// Starts to record the cache's traffic, and returns what was recorded since the last call.
    #[cfg(not(target_os = "none"))]
    pub fn take_trace(&self) -> alloc::vec::Vec<crate::trace::Event> {
        self.volume().cache.recorder.take()
    }

    fn volume(&self) -> &Volume {
        self.root.0.volume()
    }
}
