//! Atomic `rename`, by write-ahead logging with a log of one record.
//!
//! Every other change takes effect with the write of one sector. A rename edits up to three: it
//! writes the new entry, frees the old one, and points a moved directory's `..` to its new parent.
//! No order of these writes is safe. So the superblock first gets a [`RenameIntent`] that describes
//! the edits, and a mount that finds one redoes them all.
//!
//! # Example
//!
//! `rename("/a/draft", "/b/notes")` replaces a file. The entry `draft` is in sector 7 and leads to
//! inode 30. The entry `notes` is in sector 11 and leads to inode 25. The disk goes through these
//! states, and the drive may store steps 3a and 3b in either order:
//!
//! ```text
//! step                 superblock   sector 7      sector 11     after a power cut and a mount
//! 1  sync              no intent    draft -> 30   notes -> 25   not renamed
//! 2  log, and flush    intent       draft -> 30   notes -> 25   renamed, by redo
//! 3a free old entry    intent       free          notes -> 25   renamed, by redo
//! 3b write new entry   intent       free          notes -> 30   renamed
//! 4  flush, and erase  no intent    free          notes -> 30   renamed
//! ```
//!
//! Say the power fails after 3a. No entry leads to inode 30, so without the intent, recovery would
//! free it and the draft would be lost. With 3b stored alone, inode 30 would have two names.
//! Instead recovery reads "free that entry of `/a`, and set that entry of `/b` to `notes -> 30`",
//! and does both. Nothing leads to inode 25 then, so its sectors count as free.
//!
//! Step 1 stores the draft's data, so `notes` is never a file with half of its contents. The cache
//! flushes the superblock ahead of any directory block or inode that is changed after it. That puts
//! step 2 before step 3, and step 4 before any later change to the two entries.
//!
//! # Locking
//!
//! `Mount::rename_lock` lets one rename run at a time. So one record is enough, and no directory
//! moves while its ancestors are being checked. It also makes the renaming thread the only one that
//! ever waits for an inode's lock while it holds another, which rules out a deadlock.

use pintos_lib::block::Sector;

use crate::dir_entry::{DirEntry, EntryIndex, Name};
use crate::directory::Directory;
use crate::disk_inode::FileKind;
use crate::error::{Damage, Error};
use crate::inode::Inode;
use crate::open_inode::InodeHandle;
use crate::path::{Dir, ResolvedPath, check_removable};
use crate::superblock::{EntryLocation, RenameIntent, ShutdownState};
use crate::volume::Volume;

impl Dir {
    /// Gives a file or directory a new name, in the same directory or in another. A file may
    /// replace a file, and a directory one that `remove` would accept. Open files stay usable.
    ///
    /// When this returns, the new name and all earlier writes are durable. May sleep.
    // Inlined, its locals would take kernel stack in the callers' other system calls too.
    #[inline(never)]
    pub fn rename(&self, from: &[u8], to: &[u8]) -> Result<(), Error> {
        let (from, to) = (self.resolve(from)?, self.resolve(to)?);
        let _renaming = self.0.mount.rename_lock.lock();
        let changes_parent = from.parent.sector != to.parent.sector;
        let _writing_source = from.parent.lock.write();
        let _writing_destination = changes_parent.then(|| to.parent.lock.write());
        match CheckedRename::check(&from, &to)? {
            Some(rename) => rename.execute(&from.parent, &to.parent),
            None => Ok(()),
        }
    }
}

/// A rename that has passed all checks. It stays valid while both parents are locked.
struct CheckedRename {
    intent: RenameIntent,
    moved: InodeHandle,
    /// Whether `moved` is a directory that gets another parent.
    changes_dot_dot: bool,
    /// The file or directory that has the new name now.
    replaced: Option<InodeHandle>,
}

impl CheckedRename {
    /// Checks a rename, and changes nothing. Returns `None` if both paths name the same entry.
    fn check(from: &ResolvedPath<'_>, to: &ResolvedPath<'_>) -> Result<Option<Self>, Error> {
        let (source, destination) = (from.parent.load_directory()?, to.parent.load_directory()?);
        if from.name.is_dots() || to.name.is_dots() {
            return Err(Error::Unmovable);
        }
        let (old_index, sector) = source.lookup(from.name)?;
        let moved = from.parent.open_other(sector)?;
        let kind = moved.kind()?;
        from.check_kind(kind)?;
        to.check_kind(kind)?;
        let changes_parent = source.sector() != destination.sector();
        if !changes_parent && from.name == to.name {
            return Ok(None);
        }
        let changes_dot_dot = kind == FileKind::Directory && changes_parent;
        if changes_dot_dot && is_within(moved.volume(), destination.sector(), sector)? {
            return Err(Error::IntoItself);
        }
        let (new_index, existing) = destination.index_for(to.name)?;
        // Only a damaged disk has a directory inside itself, or two names for one inode.
        if sector == source.sector() || existing == Some(sector) {
            return Err(Damage::UsedTwice.at(sector));
        }
        let replaced = existing.map(|sector| to.parent.open_other(sector));
        let replaced = replaced.transpose()?;
        if let Some(replaced) = &replaced {
            match (kind, replaced.kind()?) {
                (FileKind::File, FileKind::File) => {}
                (FileKind::File, FileKind::Directory) => return Err(Error::IsADirectory),
                (FileKind::Directory, FileKind::File) => return Err(Error::NotADirectory),
                // We hold this directory's lock ourselves, and it contains `moved`.
                _ if replaced.sector == source.sector() => return Err(Error::NotEmpty),
                _ => check_removable(replaced)?,
            }
        }
        let intent = RenameIntent {
            from: EntryLocation {
                directory: source.sector(),
                index: old_index,
            },
            to: EntryLocation {
                directory: destination.sector(),
                index: new_index,
            },
            entry: DirEntry::new(to.name, sector),
        };
        Ok(Some(Self {
            intent,
            moved,
            changes_dot_dot,
            replaced,
        }))
    }

    /// Does the four steps of the example at the top of this file.
    fn execute(&self, source: &InodeHandle, destination: &InodeHandle) -> Result<(), Error> {
        let (volume, intent) = (source.volume(), self.intent);
        // A lookup of the old `..` must open the old parent before that can become removable.
        let _writing = self.changes_dot_dot.then(|| self.moved.lock.write());
        let _changing = volume.begin_change()?;

        // The new entry's block gets its sector now, so that a redo never has to allocate.
        let mut directory = destination.load_directory()?;
        let mut space = volume.reserve_exactly(directory.sectors_for_entry(intent.to.index)?)?;
        volume.mark_unclean()?;
        volume.note_leak_on_error(directory.allocate_entry(intent.to.index, &mut space))?;
        drop(space);

        volume.sync()?;
        volume.write_superblock(ShutdownState::Renaming(intent))?;
        // The intent may reach the disk at any time now, so the rename cannot be undone.
        complete(volume, intent).map_err(|_| volume.abandon_rename())?;

        if let Some(replaced) = &self.replaced {
            replaced.mark_unlinked();
        }
        if let Ok(mut directory) = source.load_directory() {
            directory.shrink(intent.from.index);
        }
        Ok(())
    }
}

/// Makes the edits of a logged rename durable, and then erases the intent.
fn complete(volume: &Volume, intent: RenameIntent) -> Result<(), Error> {
    apply_intent(volume, intent)?;
    volume.sync()?;
    volume.write_superblock(ShutdownState::Unclean)
}

/// Makes the edits of a rename in the cache. This is idempotent, so recovery can call it however
/// many of the edits have reached the disk.
pub fn apply_intent(volume: &Volume, intent: RenameIntent) -> Result<(), Error> {
    let RenameIntent { from, to, entry } = intent;
    let source = Directory::load(volume, from.directory)?;
    let destination = Directory::load(volume, to.directory)?;
    let kind = Inode::load(volume, entry.inode)?.kind;
    destination.write_entry(to.index, entry)?;
    source.write_entry(from.index, DirEntry::FREE)?;
    if kind == FileKind::Directory && from.directory != to.directory {
        let dot_dot = DirEntry::new(Name::DOT_DOT, to.directory);
        Directory::load(volume, entry.inode)?.write_entry(EntryIndex::DOT_DOT, dot_dot)?;
    }
    Ok(())
}

/// Returns whether `directory` is `ancestor` or lies below it. This climbs by `..` without locking
/// the directories, since only a rename changes `..`, and the caller holds the rename lock.
fn is_within(volume: &Volume, mut directory: Sector, ancestor: Sector) -> Result<bool, Error> {
    // A climb of more steps than the disk has sectors can only be a cycle, on a damaged disk.
    for _ in 0..volume.geometry.sectors {
        if directory == ancestor || directory == volume.geometry.root {
            return Ok(directory == ancestor);
        }
        (_, directory) = Directory::load(volume, directory)?.lookup(Name::DOT_DOT)?;
    }
    Err(Damage::UsedTwice.at(directory))
}
