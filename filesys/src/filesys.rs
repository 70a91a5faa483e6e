//! The file system as a whole: formatting (mkfs), mounting, syncing and unmounting.
//!
//! Every call may sleep, unless it says otherwise.

use alloc::boxed::Box;

use pintos_lib::block::{BlockDevice, SECTOR_SIZE};

use crate::cache::{Cache, CacheStats, DiskState, ReplacementPolicy, SLOTS_MAX};
use crate::dir_entry::{DirEntry, EntryIndex, Name};
use crate::disk_inode::{FIRST_DIRECT_WORD, FileKind, InodeHeader};
use crate::error::{Damage, Error};
use crate::free_map::{self, FreeMap, system_tag};
use crate::open_inode::Mount;
use crate::path::Dir;
use crate::recovery::recover;
use crate::sector::{BLOCK_BYTES, ZEROS, set_word};
use crate::superblock::{
    Geometry, MountError, SECTORS_MIN, SUPERBLOCK, SavedMap, ShutdownState, Superblock, VERSION,
};
use crate::volume::Volume;

/// The settings of a mount's buffer cache.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub policy: ReplacementPolicy,
    /// The size of the cache, from 1 to 64. Any other value counts as the nearer of the two.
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

/// How large the file system is, and how much of it is free.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Space {
    pub total_sectors: u32,
    /// This includes freed sectors that cannot be reused before the next sync.
    pub free_sectors: u32,
}

/// Makes an empty file system on `device`, with four sector writes whatever its size.
pub fn format(device: &dyn BlockDevice) -> Result<(), MountError> {
    let geometry = Geometry::new(device.sector_count())?;
    // The old superblock goes first and the new one comes last, so a power cut in between leaves
    // an unformatted disk, not a mix of two file systems.
    device.write(SUPERBLOCK, &[&ZEROS])?;
    device.flush()?;

    // The root directory has one block, and is its own parent.
    let (mut inode, mut block) = ([0; SECTOR_SIZE], [0; SECTOR_SIZE]);
    let header = InodeHeader {
        kind: FileKind::Directory,
        length: BLOCK_BYTES,
    };
    header.encode(&mut inode);
    set_word(&mut inode, FIRST_DIRECT_WORD, geometry.root_block().0);
    DirEntry::new(Name::DOT, geometry.root).store(&mut block, EntryIndex::DOT);
    DirEntry::new(Name::DOT_DOT, geometry.root).store(&mut block, EntryIndex::DOT_DOT);
    device.write(geometry.root, &[&inode, &block])?;
    device.flush()?;

    // A free map of no stored sectors means that all is free but the root directory.
    let state = ShutdownState::Clean(SavedMap {
        sectors: 0,
        checksum: free_map::checksum(&[]),
    });
    Superblock::new(geometry, state).encode(&mut block);
    device.write(SUPERBLOCK, &[&block])?;
    Ok(device.flush()?)
}

/// A handle on a mounted file system.
///
/// Dropping the last handle writes nothing, just like a power cut. Call `unmount` first.
#[derive(Clone)]
pub struct FileSystem {
    root: Dir,
    ran_recovery: bool,
}

impl FileSystem {
    /// Opens the file system on `device`, and runs recovery if it was not shut down cleanly.
    ///
    /// A device of another format or a newer version is left untouched. One that refuses the writes
    /// of recovery is mounted read-only, in the state [`DiskState::RecoveryFailed`].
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
        let stored_map = match superblock.state {
            ShutdownState::Clean(saved) => FreeMap::load(&cache, geometry, saved)?,
            ShutdownState::Unclean | ShutdownState::Renaming(_) => None,
        };
        let needs_recovery = stored_map.is_none();
        let free_map = stored_map.map_or_else(|| FreeMap::new(geometry), Ok)?;
        let root = Mount::open_root(Volume::new(cache, geometry, free_map)?)?;
        let volume = root.volume();
        if needs_recovery {
            recover(volume, &superblock)?;
            // A new superblock erases the intent of a redone rename, and makes `unmount` store the
            // rebuilt map. It would also upgrade a disk of version 1, which must wait for a real
            // change: until then, the release that wrote the disk can still read it.
            if superblock.version == VERSION && volume.cache.check_writable().is_ok() {
                volume.mark_unclean()?;
            }
        }
        root.load_directory().map_err(|error| match error {
            Error::NotADirectory => Damage::Inode.at(geometry.root),
            other => other,
        })?;
        Ok(Self {
            root: Dir(root),
            ran_recovery: needs_recovery,
        })
    }

    /// Returns whether the mount had to run recovery. Never sleeps.
    pub fn ran_recovery(&self) -> bool {
        self.ran_recovery
    }

    /// Opens the root directory. Never sleeps.
    pub fn root(&self) -> Dir {
        self.root.clone()
    }

    /// Makes every change so far durable, and writes nothing if there is none. It also fails if any
    /// write to the disk has failed since the last call, even one that has now succeeded.
    pub fn sync(&self) -> Result<(), Error> {
        let synced = self.volume().sync();
        synced.and(self.volume().cache.take_write_error())
    }

    /// Syncs on behalf of the write-behind thread, and leaves any error for `sync` to report.
    pub fn write_behind(&self) {
        let _ = self.volume().sync();
    }

    /// Returns whether the disk works, or how it has failed.
    pub fn disk_state(&self) -> DiskState {
        self.volume().cache.disk_state()
    }

    /// Has `watcher` called whenever `disk_state` changes. It must not call the file system.
    pub fn watch_disk(&self, watcher: fn(DiskState)) {
        self.volume().cache.watch(watcher);
    }

    /// Syncs, and makes all later changes fail. Files may still be open and calls in progress.
    pub fn unmount(&self) -> Result<(), Error> {
        self.volume().unmount()
    }

    /// Syncs, empties the cache and zeroes its counters.
    pub fn reset_cache(&self) -> Result<(), Error> {
        self.sync()?;
        self.volume().cache.reset();
        Ok(())
    }

    /// Runs the read-ahead thread's loop, until `unmount`. Unless some thread calls this, nothing
    /// is read ahead.
    pub fn run_read_ahead(&self) {
        self.volume().cache.run_read_ahead();
    }

    /// Makes each read do its own read-ahead before it returns, for tests. The disk then sees the
    /// same commands in every run, as it would with a read-ahead thread that is never late.
    #[cfg(not(target_os = "none"))]
    pub fn read_ahead_inline(&self) {
        self.volume().cache.read_ahead_inline();
    }

    /// Returns the cache's counters, without waiting for the disk.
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

    /// Returns how many different files and directories are open. The root always is.
    pub fn open_inodes(&self) -> usize {
        self.root.0.mount.open_inode_count()
    }

    /// Starts to record the cache's traffic, and returns what was recorded since the last call.
    #[cfg(not(target_os = "none"))]
    pub fn take_trace(&self) -> alloc::vec::Vec<crate::cache::trace::CacheEvent> {
        self.volume().cache.take_trace()
    }

    fn volume(&self) -> &Volume {
        self.root.0.volume()
    }
}
