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
//! Both edits can be made again, so a second cut during the repair does no harm.
//!
//! The walk takes a fixed amount of memory however deep the tree is: it climbs back by `..`.

use arrayvec::ArrayVec;
use pintos_lib::block::Sector;

use crate::cache::Cache;
use crate::directory::{Directory, Search};
use crate::entry::{Entry, Name, Place};
use crate::free_map::FreeMap;
use crate::index::Index;
use crate::layout::{Extent, Kind};
use crate::rename::make_edits;
use crate::superblock::{Geometry, SUPERBLOCK, State, Superblock};
use crate::{Damage, Error};

/// For how many ancestors the walk remembers where it left off.
const REMEMBERED_LEVELS: usize = 128;

/// Returns the free map, once the tree that it stands for is durable.
pub fn repair(cache: &Cache, superblock: &Superblock) -> Result<FreeMap, Error> {
    // If only the kernel stopped, the drive may show changes that it has yet to make durable.
    cache.assume_unflushed();
    if let State::Renaming(intent) = superblock.state {
        make_edits(cache, superblock.geometry, intent).map_err(|error| match error {
            Error::NotADirectory => Damage::Superblock.at(SUPERBLOCK),
            other => other,
        })?;
    }
    let free_map = walk_tree(cache, superblock)?;
    cache.sync()?;
    Ok(free_map)
}

fn walk_tree(cache: &Cache, superblock: &Superblock) -> Result<FreeMap, Error> {
    let geometry = superblock.geometry;
    let may_repeat_names = superblock.version > 1 && !matches!(superblock.state, State::Clean(_));
    let mut walk = Walk {
        cache,
        geometry,
        map: FreeMap::new(geometry)?,
    };
    let root = geometry.root;
    let mut directory = walk.visit(root, root)?.ok_or(Damage::Inode.at(root))?;
    let mut position = 0;
    let mut bookmarks = Bookmarks::default();
    loop {
        if let Some(entry) = directory.next_entry(&mut position)? {
            let place = Place(position - 1);
            if may_repeat_names && is_shadowed(&directory, place, entry.name)? {
                directory.put(place, Entry::FREE)?;
            } else if let Some(child) = walk.visit(entry.inode, directory.inode())? {
                bookmarks.leave(directory.inode(), position);
                (directory, position) = (child, 0);
            }
        } else if directory.inode() == root {
            return Ok(walk.map);
        } else {
            let (_, parent) = directory.lookup(Name::DOT_DOT)?;
            let parent = Directory::new(Index::load(cache, geometry, parent)?)?;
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

struct Walk<'a> {
    cache: &'a Cache,
    geometry: Geometry,
    map: FreeMap,
}

impl<'a> Walk<'a> {
    /// Marks the sectors of one inode, and returns it if it is a directory.
    fn visit(&mut self, inode: Sector, parent: Sector) -> Result<Option<Directory<'a>>, Error> {
        let index = Index::load(self.cache, self.geometry, inode)?;
        self.mark(Extent::single(inode))?;
        index.for_each_extent(0, &mut |extent| self.mark(extent))?;
        if index.kind == Kind::File {
            return Ok(None);
        }
        let directory = Directory::new(index)?;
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
    fn mark(&mut self, extent: Extent) -> Result<(), Error> {
        match extent
            .sectors()
            .find(|&sector| self.map.mark_used(Extent::single(sector)) == 0)
        {
            Some(sector) => Err(Damage::UsedTwice.at(sector)),
            None => Ok(()),
        }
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
