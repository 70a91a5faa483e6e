//! `rename`, the one change that does not show through a single sector.
//!
//! It sets the new entry, frees the old one, and for a directory sets `..`. Those are up to three
//! sectors, and a power cut may keep any of them. So the superblock first gets an [`Intent`] that
//! describes all three edits, and a mount that finds one makes them again. To move `/a/f` to `/b/g`:
//!
//! | Step | The disk gets | A cut from here on leaves |
//! |---|---|---|
//! | 1. sync | all earlier changes, `f`'s data among them | `/a/f` |
//! | 2. record the intent | the superblock, and a flush | `/b/g`, once the intent is stored |
//! | 3. edit, and sync | the blocks of `/b` and `/a`, and a flush | `/b/g` |
//! | 4. erase the intent | the superblock, with the next write-back | `/b/g` |
//!
//! The cache flushes the superblock ahead of any directory block or inode that was changed after
//! it. That puts step 2 before step 3, and step 4 before any later use of the two places.
//!
//! Renames take turns, under `Mount::renaming`. So one intent is enough, no directory moves while
//! its ancestors are checked, and only one thread ever waits for an inode's lock while it holds
//! another's, which rules out a deadlock.

use pintos_lib::block::Sector;

use crate::directory::Directory;
use crate::entry::{Entry, Name, Place};
use crate::index::Index;
use crate::inode::Inode;
use crate::layout::Kind;
use crate::path::{Dir, Target, check_removable};
use crate::superblock::Intent;
use crate::volume::Volume;
use crate::{Damage, Error};

impl Dir {
    /// Gives a file or directory another name, in the same directory or in another. It takes the
    /// place of a file, or of a directory that `remove` would take. Whatever is open stays so.
    ///
    /// The new name is durable when this returns, and so is all that was written before.
    #[inline(never)]
    pub fn rename(&self, from: &[u8], to: &[u8]) -> Result<(), Error> {
        let (from, to) = (self.walk(from)?, self.walk(to)?);
        let _renaming = self.0.mount.renaming.lock();
        let _writing_source = from.parent.lock.write();
        let _writing_destination = from.is_apart_from(&to).then(|| to.parent.lock.write());
        match Plan::check(&from, &to)? {
            Some(plan) => plan.carry_out(&from.parent, &to.parent),
            None => Ok(()),
        }
    }
}

/// A rename that is allowed. It lives while both parents are locked.
struct Plan {
    intent: Intent,
    moved: Inode,
    /// Whether it is a directory that gets another parent.
    changes_dot_dot: bool,
    replaced: Option<Inode>,
}

impl Plan {
    /// Changes nothing. Gives `None` if both paths name the same entry.
    fn check(from: &Target<'_>, to: &Target<'_>) -> Result<Option<Self>, Error> {
        let (source, destination) = (from.parent.directory()?, to.parent.directory()?);
        if from.name.is_dots() || to.name.is_dots() {
            return Err(Error::Unmovable);
        }
        let (old_place, sector) = source.lookup(from.name)?;
        let moved = from.parent.open_other(sector)?;
        let kind = to.admits(from.admits(moved.kind()?)?)?;
        if !from.is_apart_from(to) && from.name == to.name {
            return Ok(None);
        }
        let changes_dot_dot = kind == Kind::Directory && from.is_apart_from(to);
        if changes_dot_dot && is_within(moved.volume(), to.parent.sector, sector)? {
            return Err(Error::IntoItself);
        }
        let (new_place, occupant) = destination.search(to.name)?.destination()?;
        // No sound disk has a directory inside itself, or two names for one inode.
        if sector == from.parent.sector || occupant == Some(sector) {
            return Err(Damage::UsedTwice.at(sector));
        }
        let replaced = occupant.map(|sector| to.parent.open_other(sector));
        let replaced = replaced.transpose()?;
        if let Some(replaced) = &replaced {
            match (kind, replaced.kind()?) {
                (Kind::File, Kind::File) => {}
                (Kind::File, Kind::Directory) => return Err(Error::IsADirectory),
                (Kind::Directory, Kind::File) => return Err(Error::NotADirectory),
                _ if replaced.sector == from.parent.sector => return Err(Error::NotEmpty),
                _ => check_removable(replaced)?,
            }
        }
        let intent = Intent {
            from: (from.parent.sector, old_place),
            to: (to.parent.sector, new_place),
            entry: Entry::new(to.name, sector),
        };
        Ok(Some(Self {
            intent,
            moved,
            changes_dot_dot,
            replaced,
        }))
    }

    fn carry_out(&self, source: &Inode, destination: &Inode) -> Result<(), Error> {
        let (volume, intent) = (source.volume(), self.intent);
        // A walk that has read the old `..` opens it under this lock, while it is sure to exist.
        let _writing = self.changes_dot_dot.then(|| self.moved.lock.write());
        let change = volume.begin_change()?;
        let mut directory = destination.directory()?;
        let mut space = volume.reserve_exactly(directory.cost_of(intent.to.1)?)?;
        volume.mark_unclean()?;
        change.may_strand(directory.prepare(intent.to.1, &mut space))?;
        drop(space);

        volume.sync()?;
        volume.record(Some(intent))?;
        // There is no way back from here. If the disk fails, the next mount has to finish.
        commit(volume, intent).map_err(|_| volume.abandon_rename())?;
        self.replaced.iter().for_each(Inode::make_orphan);
        if let Ok(mut directory) = source.directory() {
            directory.shrink(intent.from.1, &change);
        }
        Ok(())
    }
}

fn commit(volume: &Volume, intent: Intent) -> Result<(), Error> {
    make_edits(volume, intent)?;
    volume.sync()?;
    volume.record(None)
}

/// Makes the edits of a rename, for the call itself or for a mount. Once more does no harm.
pub fn make_edits(volume: &Volume, intent: Intent) -> Result<(), Error> {
    let Intent { from, to, entry } = intent;
    let source = Directory::load(volume, from.0)?;
    let destination = Directory::load(volume, to.0)?;
    let kind = Index::load(volume, entry.inode)?.kind;
    destination.put(to.1, entry)?;
    source.put(from.1, Entry::FREE)?;
    if kind == Kind::Directory && from.0 != to.0 {
        Directory::load(volume, entry.inode)?
            .put(Place::DOT_DOT, Entry::new(Name::DOT_DOT, to.0))?;
    }
    Ok(())
}

/// Whether `directory` is `top` or lies below it. It takes no locks, as only a rename changes `..`.
fn is_within(volume: &Volume, mut directory: Sector, top: Sector) -> Result<bool, Error> {
    // A way up that is longer than the disk goes round in a circle.
    for _ in 0..volume.geometry.sectors {
        if directory == top || directory == volume.geometry.root {
            return Ok(directory == top);
        }
        (_, directory) = Directory::load(volume, directory)?.lookup(Name::DOT_DOT)?;
    }
    Err(Damage::UsedTwice.at(directory))
}
