//! A file system as a whole: formatting, mounting, syncing and shutting down.

use alloc::boxed::Box;

use pintos_lib::block::{BlockDevice, SECTOR_SIZE};

use crate::cache::{Cache, CacheStats, Policy, SLOTS_MAX};
use crate::directory::{Directory, dot_entries};
use crate::free_map::{self, FreeMap, system_tag};
use crate::inode::Inode;
use crate::layout::{BLOCK_BYTES, DIRECT_WORD, Header, Kind, ZEROS, set_word};
use crate::platform::try_arc;
use crate::repair::rebuild_free_map;
use crate::superblock::{Geometry, SECTORS_MIN, SUPERBLOCK, SavedMap, Superblock};
use crate::volume::{Origin, Volume, write_superblock};
use crate::{Damage, Dir, Error, MountError};

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub policy: Policy,
    /// From 1 to 64. Any other value counts as the nearer of the two.
    pub cache_sectors: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            policy: Policy::default(),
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
    let entries = dot_entries(geometry.root, geometry.root);
    block[..entries.as_flattened().len()].copy_from_slice(entries.as_flattened());
    device.write(geometry.root, &[&inode, &block])?;
    device.flush()?;

    let saved_map = Some(SavedMap {
        sectors: 0,
        checksum: free_map::checksum(&[]),
    });
    Superblock {
        geometry,
        saved_map,
    }
    .encode(&mut block);
    device.write(SUPERBLOCK, &[&block])?;
    Ok(device.flush()?)
}

/// A handle on a mounted file system.
///
/// Dropping the last handle writes nothing, just as a power cut would. Call `unmount` first.
#[derive(Clone)]
pub struct FileSystem {
    root: Dir,
}

impl FileSystem {
    /// Opens the file system on `device`, and repairs it if it was not shut down cleanly. A
    /// device that is refused is left untouched.
    pub fn mount(device: Box<dyn BlockDevice>, options: Options) -> Result<Self, MountError> {
        let found = device.sector_count();
        if found < SECTORS_MIN {
            return Err(MountError::TooSmall);
        }
        let cache = Cache::new(device, options.policy, options.cache_sectors)?;
        let Superblock {
            geometry,
            saved_map,
        } = Superblock::decode(&*cache.read(system_tag(SUPERBLOCK))?)?;
        if geometry.sectors > found {
            return Err(MountError::Truncated {
                expected: geometry.sectors,
                found,
            });
        }
        let stored = saved_map.map(|saved| FreeMap::load(&cache, geometry, saved));
        let (free_map, origin) = match stored.transpose()?.flatten() {
            Some(free_map) => (free_map, Origin::Stored),
            None => (repair(&cache, geometry, saved_map)?, Origin::Repaired),
        };
        let volume = try_arc(Volume::new(cache, geometry, free_map, origin)?)?;
        let root = Inode::open(&volume, geometry.root)?;
        match Directory::new(root.index()?) {
            Ok(_) => Ok(Self { root: Dir(root) }),
            Err(_) => Err(Damage::Inode.at(geometry.root).into()),
        }
    }

    pub fn was_repaired(&self) -> bool {
        self.volume().origin == Origin::Repaired
    }

    pub fn root(&self) -> Dir {
        self.root.clone()
    }

    /// Makes every change so far durable. Does no I/O if there is none.
    pub fn sync(&self) -> Result<(), Error> {
        self.volume().sync()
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
        self.volume().open_inodes.count()
    }

    /// Starts to record the cache's traffic, and returns what was recorded since the last call.
    #[cfg(not(target_os = "none"))]
    pub fn take_trace(&self) -> alloc::vec::Vec<crate::trace::Event> {
        self.volume().cache.recorder.take()
    }

    fn volume(&self) -> &Volume {
        &self.root.0.volume
    }
}

/// `damaged_map` is set if the disk was marked clean, but its stored map failed the checksum.
fn repair(
    cache: &Cache,
    geometry: Geometry,
    damaged_map: Option<SavedMap>,
) -> Result<FreeMap, Error> {
    let free_map = rebuild_free_map(cache, geometry)?;
    // If only the kernel stopped, the drive may show removals that it has yet to make durable.
    cache.assume_unflushed();
    cache.sync()?;
    if damaged_map.is_some() {
        write_superblock(cache, geometry, None)?;
    }
    Ok(free_map)
}
