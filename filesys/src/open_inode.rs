//! The table of open inodes, with one [`OpenInode`] for each open file, however often it is open.
//!
//! An `OpenInode` holds what exists only in memory: the file's lock, a reference count and a few
//! flags. The length and the pointers are not copied into it. Each call takes the lock and then
//! loads an [`Inode`] from the buffer cache.
//!
//! ```text
//! File --> InodeHandle --+
//!                        +--> OpenInode { sector: 20, lock, .. } - - > sector 20 in the cache
//! File --> InodeHandle --+
//! ```
//!
//! As in Unix, removing a file only removes its name. The last close frees its sectors.
//!
//! Anything that opens, closes, counts or loads inodes here may sleep.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::ops::Deref;
use core::sync::atomic::Ordering::SeqCst;

use pintos_lib::block::Sector;

use crate::cache::ReadAheadWindow;
use crate::directory::Directory;
use crate::disk_inode::FileKind;
use crate::error::Error;
use crate::inode::Inode;
use crate::platform::{AtomicBool, AtomicU32, Lock, RwLock, try_arc, try_vec};
use crate::volume::Volume;

/// The table starts with this capacity, which is enough for a few processes. It shrinks back to it
/// when most files have been closed, so that a burst of opens leaves no heap memory behind.
const TABLE_CAPACITY: usize = 16;

/// A volume, and the inodes that are open on it.
pub struct Mount {
    pub volume: Volume,
    /// The table is sorted by sector.
    open_inodes: Lock<Vec<Arc<OpenInode>>>,
    /// Lets only one rename run at a time. It is taken before any inode's lock.
    pub rename_lock: Lock<()>,
}

impl Mount {
    /// Takes ownership of `volume`, and opens its root directory.
    pub fn open_root(volume: Volume) -> Result<InodeHandle, Error> {
        let mount = try_arc(Self {
            volume,
            open_inodes: Lock::new(try_vec(TABLE_CAPACITY)?),
            rename_lock: Lock::new(()),
        })?;
        InodeHandle::open(&mount, mount.volume.geometry.root)
    }

    pub fn open_inode_count(&self) -> usize {
        self.open_inodes.lock().len()
    }
}

/// The state that all openers of one file or directory share.
pub struct OpenInode {
    pub mount: Arc<Mount>,
    pub sector: Sector,
    /// Guards the inode's sector, its indirect blocks and its contents. Readers share the lock,
    /// and a change holds it exclusively.
    pub lock: RwLock<()>,
    /// How many `DenyWrite` guards exist: the file is a running program.
    pub deny_write_count: AtomicU32,
    /// How many `KeepLength` guards exist: the file is mapped into memory.
    pub keep_length_count: AtomicU32,
    /// Counts the calls that may have changed the contents, and wraps around.
    pub version: AtomicU32,
    pub read_ahead: ReadAheadWindow,
    /// How many `InodeHandle`s exist.
    open_count: AtomicU32,
    /// Whether no directory entry leads to the inode, so that the last close must delete it.
    unlinked: AtomicBool,
}

/// A counted reference to an open inode. Cloning it opens the inode again, and never sleeps.
/// Dropping it closes the inode, and may sleep.
pub struct InodeHandle(Arc<OpenInode>);

impl InodeHandle {
    /// Opens the inode in `sector` of the same volume, without reading it. The caller makes sure
    /// that the inode is not deleted meanwhile, usually by holding its directory's lock.
    pub fn open_other(&self, sector: Sector) -> Result<Self, Error> {
        Self::open(&self.mount, sector)
    }

    fn open(mount: &Arc<Mount>, sector: Sector) -> Result<Self, Error> {
        let mut table = mount.open_inodes.lock();
        let index = match table.binary_search_by_key(&sector, |inode| inode.sector) {
            Ok(index) => index,
            Err(index) => {
                table.try_reserve(1)?;
                let inode = try_arc(OpenInode {
                    mount: mount.clone(),
                    sector,
                    lock: RwLock::new(()),
                    deny_write_count: AtomicU32::new(0),
                    keep_length_count: AtomicU32::new(0),
                    version: AtomicU32::new(0),
                    read_ahead: ReadAheadWindow::default(),
                    open_count: AtomicU32::new(0),
                    unlinked: AtomicBool::new(false),
                })?;
                table.insert(index, inode);
                index
            }
        };
        Ok(Self::reopen(&table[index]))
    }

    fn reopen(inode: &Arc<OpenInode>) -> Self {
        inode.open_count.fetch_add(1, SeqCst);
        Self(inode.clone())
    }

    pub fn volume(&self) -> &Volume {
        &self.mount.volume
    }

    /// Loads the inode from the cache. The caller holds `self.lock`.
    pub fn load(&self) -> Result<Inode<'_>, Error> {
        Inode::load(self.volume(), self.sector)
    }

    /// Loads the inode as a directory, or fails with `NotADirectory`. The caller holds `self.lock`.
    pub fn load_directory(&self) -> Result<Directory<'_>, Error> {
        Directory::load(self.volume(), self.sector)
    }

    /// Reads the inode's kind. The kind never changes, so this does not take `self.lock`.
    pub fn kind(&self) -> Result<FileKind, Error> {
        Ok(self.load()?.kind)
    }

    /// Takes `self.lock` for reading, and returns the length in bytes.
    pub fn length(&self) -> Result<u32, Error> {
        let _reading = self.lock.read();
        Ok(self.load()?.length)
    }

    /// Returns whether there is a handle on the inode other than this one.
    pub fn is_open_elsewhere(&self) -> bool {
        self.open_count.load(SeqCst) > 1
    }

    /// Records that no directory entry leads to the inode. Until the last close has deleted it, a
    /// shutdown would leak its sectors.
    pub fn mark_unlinked(&self) {
        if !self.unlinked.swap(true, SeqCst) {
            self.volume().add_possible_leak();
        }
    }

    /// Records that an unlinked inode has been given a directory entry.
    pub fn mark_linked(&self) {
        if self.unlinked.swap(false, SeqCst) {
            self.volume().remove_possible_leak();
        }
    }

    /// Lowers the open count. If this was the last handle, it also removes the inode from the
    /// table, and returns true.
    fn close(&self) -> bool {
        let mut table = self.mount.open_inodes.lock();
        if self.open_count.fetch_sub(1, SeqCst) > 1 {
            return false;
        }
        if let Ok(index) = table.binary_search_by_key(&self.sector, |inode| inode.sector) {
            table.remove(index);
        }
        // `Vec::shrink_to` would panic if memory has run out.
        if table.capacity() > TABLE_CAPACITY
            && table.len() <= TABLE_CAPACITY / 2
            && let Ok(mut smaller) = try_vec(TABLE_CAPACITY)
        {
            smaller.append(&mut table);
            *table = smaller;
        }
        true
    }
}

impl Clone for InodeHandle {
    fn clone(&self) -> Self {
        Self::reopen(&self.0)
    }
}

impl Deref for InodeHandle {
    type Target = OpenInode;

    fn deref(&self) -> &OpenInode {
        &self.0
    }
}

impl Drop for InodeHandle {
    fn drop(&mut self) {
        let was_last = self.close();
        if !was_last {
            return;
        }
        self.read_ahead.close(&self.volume().cache, self.sector);
        // No other thread can reach an unlinked inode now, so deleting it needs no lock. If that
        // fails, the possible leak stays counted, and the next mount's recovery frees the sectors.
        if self.unlinked.load(SeqCst) && self.load().and_then(Inode::delete).is_ok() {
            self.volume().remove_possible_leak();
        }
    }
}
