//! What a mount does after a power cut: it finishes a rename, and rebuilds the free map.
//!
//! The order of writes keeps the tree itself sound, so the main work is to walk it and mark what
//! it uses. That takes back the sectors of unfinished and of removed files, and reads no file data.
//!
//! The walk mends one thing. A name that was removed and made again may have gone to another
//! block, and if only that block reached the disk, the name is there twice. Neither call had been
//! synced, so either file will do: the one that a search finds stays. That spares `create` from
//! knowing what was removed.
//!
//! Both edits can be made again, so a second cut during the repair does no harm. If the disk refuses
//! to store them, they stay in the cache, and the mount is for reading only.
//!
//! The walk takes a fixed amount of memory however deep the tree is: it climbs back by `..`.

use arrayvec::ArrayVec;
use pintos_lib::block::Sector;

use crate::cache::DiskState;
use crate::directory::{Directory, Search};
use crate::entry::{Entry, Name, Place};
use crate::index::Index;
use crate::layout::{Extent, Kind};
use crate::rename::make_edits;
use crate::superblock::{Intent, SUPERBLOCK, State, Superblock};
use crate::volume::Volume;
use crate::{Damage, Error};

/// For how many ancestors the walk remembers where it left off.
const REMEMBERED_LEVELS: usize = 128;

/// Fills the volume's free map, which is empty, and makes the tree that it stands for durable.
pub fn repair(volume: &Volume, superblock: &Superblock) -> Result<(), Error> {
    if let State::Renaming(intent) = superblock.state {
        finish_rename(volume, intent).map_err(|error| match error {
            Error::NotADirectory => Damage::Superblock.at(SUPERBLOCK),
            other => other,
        })?;
    }
    walk_tree(volume, superblock)?;
    tolerate_refusal(volume, volume.sync())
}

/// A damaged intent must not cost some other file its name.
fn finish_rename(volume: &Volume, intent: Intent) -> Result<(), Error> {
    let (source, place) = intent.from;
    let old = Directory::load(volume, source)?.get(place)?;
    if !old.is_free() && old.inode != intent.entry.inode {
        return Err(Damage::Superblock.at(SUPERBLOCK));
    }
    make_edits(volume, intent)
}

/// One unwritable sector must not keep all files from being read.
fn tolerate_refusal(volume: &Volume, result: Result<(), Error>) -> Result<(), Error> {
    match (result, volume.cache.disk_state()) {
        (Err(_), DiskState::WriteFailed | DiskState::RepairFailed) => {
            volume.cache.abandon_repair();
            Ok(())
        }
        _ => result,
    }
}

fn walk_tree(volume: &Volume, superblock: &Superblock) -> Result<(), Error> {
    let may_repeat_names = superblock.version > 1 && !matches!(superblock.state, State::Clean(_));
    let root = volume.geometry.root;
    let mut directory = visit(volume, root, root)?.ok_or(Damage::Inode.at(root))?;
    let mut position = 0;
    let mut bookmarks = Bookmarks::default();
    loop {
        if let Some(entry) = directory.next_entry(&mut position)? {
            let place = Place(position - 1);
            if may_repeat_names && is_shadowed(&directory, place, entry.name)? {
                tolerate_refusal(volume, directory.put(place, Entry::FREE))?;
            } else if let Some(child) = visit(volume, entry.inode, directory.inode())? {
                bookmarks.leave(directory.inode(), position);
                (directory, position) = (child, 0);
            }
        } else if directory.inode() == root {
            return Ok(());
        } else {
            let (_, parent) = directory.lookup(Name::DOT_DOT)?;
            let parent = Directory::load(volume, parent)?;
            position = match bookmarks.take(parent.inode()) {
                Some(position) => position,
                None => position_after(&parent, directory.inode())?,
            };
            directory = parent;
        }
    }
}

fn is_shadowed(directory: &Directory<'_>, place: Place, name: Name) -> Result<bool, Error> {
    Ok(matches!(directory.search(name)?, Search::Found(first, _) if first.block() < place.block()))
}

/// Where the walk left off in the directories above it, nearest last.
#[derive(Default)]
struct Bookmarks(ArrayVec<(Sector, u32), REMEMBERED_LEVELS>);

impl Bookmarks {
    /// If there are too many, the one that is quickest to find again goes. Forgetting the oldest
    /// would have a wide directory searched anew after each deep branch.
    fn leave(&mut self, directory: Sector, position: u32) {
        if self.0.is_full() {
            let quickest = (0..REMEMBERED_LEVELS).min_by_key(|&index| self.0[index].1);
            self.0.remove(quickest.unwrap_or(0));
        }
        self.0.push((directory, position));
    }

    fn take(&mut self, directory: Sector) -> Option<u32> {
        let &(_, position) = self.0.last().filter(|last| last.0 == directory)?;
        self.0.pop();
        Some(position)
    }
}

/// Marks the sectors of one inode, and returns it if it is a directory.
fn visit(volume: &Volume, inode: Sector, parent: Sector) -> Result<Option<Directory<'_>>, Error> {
    let index = Index::load(volume, inode)?;
    mark(volume, Extent::single(inode))?;
    index.for_each_extent(0, &mut |extent| mark(volume, extent))?;
    if index.kind == Kind::File {
        return Ok(None);
    }
    let directory = Directory::load(volume, inode)?;
    for (name, expected) in [(Name::DOT, inode), (Name::DOT_DOT, parent)] {
        match directory.lookup(name) {
            Ok((_, found)) if found == expected => {}
            Ok(_) | Err(Error::NotFound) => return Err(Damage::Inode.at(inode)),
            Err(error) => return Err(error),
        }
    }
    Ok(Some(directory))
}

/// Refusing a sector that is marked already also ends the walk on a disk with a cycle.
fn mark(volume: &Volume, extent: Extent) -> Result<(), Error> {
    match extent.sectors().find(|&sector| !volume.claim(sector)) {
        Some(sector) => Err(Damage::UsedTwice.at(sector)),
        None => Ok(()),
    }
}

fn position_after(parent: &Directory<'_>, child: Sector) -> Result<u32, Error> {
    let mut position = 0;
    while parent
        .next_entry(&mut position)?
        .is_some_and(|entry| entry.inode != child)
    {}
    Ok(position)
}
