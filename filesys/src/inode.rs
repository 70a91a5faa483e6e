//! Open inodes: the lock and the little state that all openers of one file share.
//!
//! The inode's sector is not copied here. Each call takes the lock and finds it in the cache.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::ops::Deref;
use core::sync::atomic::Ordering::SeqCst;

use pintos_lib::block::Sector;

use crate::Error;
use crate::cache::ReadAheadWindow;
use crate::directory::Directory;
use crate::index::Index;
use crate::layout::Kind;
use crate::platform::{AtomicBool, AtomicU32, Lock, RwLock, try_arc, try_vec};
use crate::volume::Volume;

/// The table returns to this size when it empties, so that a busy spell leaves no memory behind.
const RESTING_CAPACITY: usize = 16;

/// A volume, and the inodes that are open on it.
pub struct Mount {
    pub volume: Volume,
    /// Sorted by sector.
    open: Lock<Vec<Arc<Shared>>>,
    /// Held for the length of a rename, and taken before any inode's lock.
    pub renaming: Lock<()>,
}

impl Mount {
    /// Takes the volume over, and opens its root.
    pub fn open_root(volume: Volume) -> Result<Inode, Error> {
        let mount = try_arc(Self {
            volume,
            open: Lock::new(try_vec(RESTING_CAPACITY)?),
            renaming: Lock::new(()),
        })?;
        Inode::open(&mount, mount.volume.geometry.root)
    }

    pub fn open_inodes(&self) -> usize {
        self.open.lock().len()
    }
}

pub struct Shared {
    pub mount: Arc<Mount>,
    pub sector: Sector,
    /// Guards the inode's sector and all that it leads to: shared to read, exclusive to change.
    pub lock: RwLock<()>,
    pub write_denials: AtomicU32,
    pub length_keepers: AtomicU32,
    /// Counts the calls that may have changed the contents, and wraps around.
    pub changes: AtomicU32,
    pub read_ahead: ReadAheadWindow,
    openers: AtomicU32,
    /// No entry leads here, so the last close deletes the file.
    orphan: AtomicBool,
}

/// One opening of an inode. Dropping it closes it, which may sleep.
pub struct Inode(Arc<Shared>);

impl Inode {
    /// Opens another inode of the same volume, without I/O. The caller sees to it that the inode
    /// cannot be removed meanwhile, mostly by holding the lock of the directory with its entry.
    pub fn open_other(&self, sector: Sector) -> Result<Self, Error> {
        Self::open(&self.mount, sector)
    }

    fn open(mount: &Arc<Mount>, sector: Sector) -> Result<Self, Error> {
        let mut table = mount.open.lock();
        let place = match table.binary_search_by_key(&sector, |shared| shared.sector) {
            Ok(place) => place,
            Err(place) => {
                table.try_reserve(1)?;
                let shared = try_arc(Shared {
                    mount: mount.clone(),
                    sector,
                    lock: RwLock::new(()),
                    write_denials: AtomicU32::new(0),
                    length_keepers: AtomicU32::new(0),
                    changes: AtomicU32::new(0),
                    read_ahead: ReadAheadWindow::default(),
                    openers: AtomicU32::new(0),
                    orphan: AtomicBool::new(false),
                })?;
                table.insert(place, shared);
                place
            }
        };
        Ok(Self::reopen(&table[place]))
    }

    fn reopen(shared: &Arc<Shared>) -> Self {
        shared.openers.fetch_add(1, SeqCst);
        Self(shared.clone())
    }

    pub fn volume(&self) -> &Volume {
        &self.mount.volume
    }

    /// Locks nothing: the caller holds `self.lock`.
    pub fn index(&self) -> Result<Index<'_>, Error> {
        Index::load(self.volume(), self.sector)
    }

    /// Locks nothing: the caller holds `self.lock`.
    pub fn directory(&self) -> Result<Directory<'_>, Error> {
        Directory::load(self.volume(), self.sector)
    }

    /// The kind never changes, so reading it takes no lock.
    pub fn kind(&self) -> Result<Kind, Error> {
        Ok(self.index()?.kind)
    }

    pub fn length(&self) -> Result<u32, Error> {
        let _reading = self.lock.read();
        Ok(self.index()?.length)
    }

    pub fn is_open_elsewhere(&self) -> bool {
        self.openers.load(SeqCst) > 1
    }

    /// Call this once the inode's entry has been cleared.
    pub fn make_orphan(&self) {
        if !self.orphan.swap(true, SeqCst) {
            self.volume().add_loose_end();
        }
    }

    /// Call this once an orphan has been given an entry.
    pub fn adopt(&self) {
        if self.orphan.swap(false, SeqCst) {
            self.volume().tie_loose_end();
        }
    }

    /// Takes this opening off the books, and says whether it was the last.
    fn close(&self) -> bool {
        let mut table = self.mount.open.lock();
        if self.openers.fetch_sub(1, SeqCst) > 1 {
            return false;
        }
        if let Ok(place) = table.binary_search_by_key(&self.sector, |shared| shared.sector) {
            table.remove(place);
        }
        if table.capacity() > RESTING_CAPACITY
            && table.len() <= RESTING_CAPACITY / 2
            && let Ok(mut smaller) = try_vec(RESTING_CAPACITY)
        {
            smaller.append(&mut table);
            *table = smaller;
        }
        true
    }
}

impl Clone for Inode {
    fn clone(&self) -> Self {
        Self::reopen(&self.0)
    }
}

impl Deref for Inode {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}

impl Drop for Inode {
    fn drop(&mut self) {
        if !self.close() {
            return;
        }
        self.read_ahead.close(&self.volume().cache, self.sector);
        // After a disk error the loose end stays, and the next mount takes the sectors back.
        if self.orphan.load(SeqCst)
            && self
                .index()
                .and_then(|index| index.delete(self.volume()))
                .is_ok()
        {
            self.volume().tie_loose_end();
        }
    }
}
