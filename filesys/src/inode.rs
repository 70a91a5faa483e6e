//! Open inodes: the lock and the little state that all openers of one file share.
//!
//! The inode's sector is not copied here. Each call takes the lock and finds it in the cache.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::ops::Deref;
use core::sync::atomic::Ordering::SeqCst;

use pintos_lib::block::Sector;

use crate::Error;
use crate::file::Streak;
use crate::index::Index;
use crate::layout::{Extent, Kind};
use crate::platform::{AtomicBool, AtomicU32, Lock, RwLock, try_arc, try_vec};
use crate::volume::Volume;

/// The table returns to this size when it empties, so that a busy spell leaves no memory behind.
const RESTING_CAPACITY: usize = 16;

/// The open inodes of a volume, sorted by sector.
pub struct OpenInodes(Lock<Vec<Arc<Shared>>>);

impl OpenInodes {
    pub fn new() -> Result<Self, Error> {
        Ok(Self(Lock::new(try_vec(RESTING_CAPACITY)?)))
    }

    pub fn count(&self) -> usize {
        self.0.lock().len()
    }
}

pub struct Shared {
    pub volume: Arc<Volume>,
    pub sector: Sector,
    /// Guards the inode's sector and all that it leads to: shared to read, exclusive to change.
    pub lock: RwLock<()>,
    pub write_denials: AtomicU32,
    pub streak: Streak,
    openers: AtomicU32,
    /// No entry leads here, so the last close deletes the file.
    orphan: AtomicBool,
}

/// One opening of an inode. Dropping it closes it, which may sleep.
pub struct Inode(Arc<Shared>);

impl Inode {
    /// Does no I/O. The caller holds the lock of a directory with an entry for `sector`.
    pub fn open(volume: &Arc<Volume>, sector: Sector) -> Result<Self, Error> {
        let mut table = volume.open_inodes.0.lock();
        let place = match table.binary_search_by_key(&sector, |shared| shared.sector) {
            Ok(place) => place,
            Err(place) => {
                table.try_reserve(1)?;
                let shared = try_arc(Shared {
                    volume: volume.clone(),
                    sector,
                    lock: RwLock::new(()),
                    write_denials: AtomicU32::new(0),
                    streak: Streak::default(),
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

    /// Locks nothing: the caller holds `self.lock`.
    #[inline]
    pub fn index(&self) -> Result<Index<'_>, Error> {
        Index::load(&self.volume.cache, self.volume.geometry, self.sector)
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
            self.volume.add_loose_end();
        }
    }

    /// Takes this opening off the books, and says whether it was the last.
    fn close(&self) -> bool {
        let mut table = self.volume.open_inodes.0.lock();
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
        // After a disk error the loose end stays, and the next mount takes the sectors back.
        if self.close()
            && self.orphan.load(SeqCst)
            && self
                .index()
                .and_then(|index| index.delete(&self.volume))
                .is_ok()
        {
            self.volume.tie_loose_end();
        }
    }
}

/// Makes an inode and hands it to `build`, which fills it and makes its entry. No one else can
/// reach it before that, so it needs no lock. If `build` fails, the inode is deleted again.
pub fn create(
    volume: &Volume,
    kind: Kind,
    build: &mut dyn FnMut(&mut Index<'_>) -> Result<(), Error>,
) -> Result<(), Error> {
    let mut space = volume.reserve(1, 1)?;
    let sector = space.take(1).first;
    let (error, cleanup) = match Index::create(&volume.cache, volume.geometry, sector, kind) {
        Err(error) => (error, volume.free(Extent::single(sector))),
        Ok(mut index) => match build(&mut index) {
            Ok(()) => return Ok(()),
            Err(error) => (error, index.delete(volume)),
        },
    };
    if cleanup.is_err() {
        volume.add_loose_end();
    }
    Err(error)
}
