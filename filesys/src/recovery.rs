//! Crash recovery: the fsck that a mount runs on a disk that was not shut down cleanly.
//!
//! Ordered writes keep every pointer and directory entry on the disk valid, which leaves three
//! jobs:
//!
//! 1. Redo the rename that the superblock records, if any. `rename.rs` has an example.
//! 2. Rebuild the free map, by walking the directory tree and marking each sector that it reaches.
//!    Like a garbage collector, this takes back all leaked sectors: those of writes that never
//!    finished, and of files that were removed while open. It reads no file data.
//! 3. Drop duplicate names on the way. Say `log` is removed from block 1 and created again in block
//!    0, and only block 0 reaches the disk. The name is then in both. Neither call had been synced,
//!    so either file is a correct outcome, and the one that a search finds first stays.
//!
//! Steps 1 and 3 are idempotent, so a second power cut during recovery does no harm. If the disk
//! refuses to store their edits, those stay in the cache, and the file system is read-only.
//!
//! Recovery runs before any other thread can use the file system, so it takes no inode's lock. It
//! may sleep. It fails on damage that no power cut can cause; `pintos-fs check` explains that.

use arrayvec::ArrayVec;
use pintos_lib::block::Sector;

use crate::cache::DiskState;
use crate::dir_entry::{DirEntry, EntryIndex, Name};
use crate::directory::{Directory, Search};
use crate::disk_inode::FileKind;
use crate::error::{Damage, Error};
use crate::inode::Inode;
use crate::rename::apply_intent;
use crate::sector::Extent;
use crate::superblock::{RenameIntent, SUPERBLOCK, ShutdownState, Superblock};
use crate::volume::Volume;

/// How many ancestors' positions the walk remembers. They take 1 kB of the kernel stack.
const SAVED_POSITIONS_MAX: usize = 128;

/// Fills in the volume's free map, which starts out empty. Then it syncs, because the new map is
/// only right for the tree that the walk saw, and part of that may not be durable yet.
pub fn recover(volume: &Volume, superblock: &Superblock) -> Result<(), Error> {
    if let ShutdownState::Renaming(intent) = superblock.state {
        redo_rename(volume, intent).map_err(|error| match error {
            Error::NotADirectory => Damage::Superblock.at(SUPERBLOCK),
            other => other,
        })?;
    }
    walk_tree(volume, superblock)?;
    go_read_only_on_write_error(volume, volume.sync())
}

fn redo_rename(volume: &Volume, intent: RenameIntent) -> Result<(), Error> {
    // If the old entry leads to some other file, the intent is damaged and must not free it.
    let old = Directory::load(volume, intent.from.directory)?.read_entry(intent.from.index)?;
    if !old.is_free() && old.inode != intent.entry.inode {
        return Err(Damage::Superblock.at(SUPERBLOCK));
    }
    apply_intent(volume, intent)
}

/// Passes `result` on, unless the disk has refused a write. In that case the mount goes ahead for
/// reading only, so that one unwritable sector does not keep all files from being read.
fn go_read_only_on_write_error(volume: &Volume, result: Result<(), Error>) -> Result<(), Error> {
    match (result, volume.cache.disk_state()) {
        (Err(_), DiskState::WriteFailed | DiskState::RecoveryFailed) => {
            volume.cache.abandon_recovery();
            Ok(())
        }
        _ => result,
    }
}

/// Visits every inode, depth first. A tree may be thousands of directories deep, so the walk does
/// not recurse: it climbs back up by `..`, and needs only a fixed amount of memory.
fn walk_tree(volume: &Volume, superblock: &Superblock) -> Result<(), Error> {
    // A clean disk gets here only if its stored free map is damaged.
    let is_clean = matches!(superblock.state, ShutdownState::Clean(_));
    let may_have_duplicates = superblock.version > 1 && !is_clean;
    let root = volume.geometry.root;
    let mut directory = visit(volume, root, root)?.ok_or(Damage::Inode.at(root))?;
    let mut position = 0;
    let mut saved = SavedPositions::default();
    loop {
        if let Some(entry) = directory.next_entry(&mut position)? {
            let index = EntryIndex(position - 1);
            if may_have_duplicates && is_duplicate(&directory, index, entry.name)? {
                go_read_only_on_write_error(volume, directory.write_entry(index, DirEntry::FREE))?;
            } else if let Some(child) = visit(volume, entry.inode, directory.sector())? {
                saved.push(directory.sector(), position);
                (directory, position) = (child, 0);
            }
        } else if directory.sector() == root {
            return Ok(());
        } else {
            let (_, parent) = directory.lookup(Name::DOT_DOT)?;
            let parent = Directory::load(volume, parent)?;
            position = match saved.pop(parent.sector()) {
                Some(position) => position,
                None => position_after(&parent, directory.sector())?,
            };
            directory = parent;
        }
    }
}

/// Returns whether a search for `name` finds it in an earlier block than that of `index`.
fn is_duplicate(directory: &Directory<'_>, index: EntryIndex, name: Name) -> Result<bool, Error> {
    Ok(matches!(directory.search(name)?, Search::Found(first, _) if first.block() < index.block()))
}

/// Marks the inode in `sector` and all its sectors as used. If it is a directory, this checks its
/// `.` and `..`, which the walk relies on, and returns it.
fn visit(volume: &Volume, sector: Sector, parent: Sector) -> Result<Option<Directory<'_>>, Error> {
    let inode = Inode::load(volume, sector)?;
    mark_used(volume, Extent::single(sector))?;
    inode.for_each_extent(0, &mut |extent| mark_used(volume, extent))?;
    if inode.kind == FileKind::File {
        return Ok(None);
    }
    let directory = Directory::load(volume, sector)?;
    for (name, expected) in [(Name::DOT, sector), (Name::DOT_DOT, parent)] {
        match directory.lookup(name) {
            Ok((_, found)) if found == expected => {}
            Ok(_) | Err(Error::NotFound) => return Err(Damage::Inode.at(sector)),
            Err(error) => return Err(error),
        }
    }
    Ok(Some(directory))
}

/// Fails if a sector is marked already. That also ends the walk on a disk with a cycle.
fn mark_used(volume: &Volume, extent: Extent) -> Result<(), Error> {
    match extent.sectors().find(|&sector| !volume.mark_used(sector)) {
        Some(sector) => Err(Damage::UsedTwice.at(sector)),
        None => Ok(()),
    }
}

/// A bounded stack of the walk's ancestors, each with the position at which to go on in it. If an
/// ancestor has been dropped from the stack, `position_after` finds its position again.
#[derive(Default)]
struct SavedPositions(ArrayVec<(Sector, u32), SAVED_POSITIONS_MAX>);

impl SavedPositions {
    /// A full stack drops its lowest position, which is the quickest to find again. If it dropped
    /// the oldest, a wide root would be scanned anew after each of its deep subtrees.
    fn push(&mut self, directory: Sector, position: u32) {
        if self.0.is_full() {
            let lowest = (0..SAVED_POSITIONS_MAX).min_by_key(|&index| self.0[index].1);
            self.0.remove(lowest.unwrap_or(0));
        }
        self.0.push((directory, position));
    }

    /// Pops and returns the position in `directory`, or returns `None` if that has been dropped.
    fn pop(&mut self, directory: Sector) -> Option<u32> {
        let &(_, position) = self.0.last().filter(|last| last.0 == directory)?;
        self.0.pop();
        Some(position)
    }
}

/// Scans `parent` from its start, and returns the position just past the entry for `child`.
fn position_after(parent: &Directory<'_>, child: Sector) -> Result<u32, Error> {
    let mut position = 0;
    while let Some(entry) = parent.next_entry(&mut position)? {
        if entry.inode == child {
            break;
        }
    }
    Ok(position)
}
