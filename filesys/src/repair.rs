//! Rebuilds the free map after a power cut.
//!
//! The order of writes keeps the tree itself sound, so all there is to do is to walk it and mark
//! what it uses. That takes back the sectors of unfinished and of removed files. Repair writes
//! nothing, so a second cut during it changes nothing, and it reads no file data.
//!
//! The walk takes a fixed amount of memory however deep the tree is: it climbs back by `..`.

use arrayvec::ArrayVec;
use pintos_lib::block::Sector;

use crate::cache::Cache;
use crate::directory::{Directory, Name};
use crate::free_map::FreeMap;
use crate::index::Index;
use crate::layout::{Extent, Kind};
use crate::superblock::Geometry;
use crate::{Damage, Error};

/// For how many of the nearest ancestors the walk remembers where it left off.
const REMEMBERED_LEVELS: usize = 128;

pub fn rebuild_free_map(cache: &Cache, geometry: Geometry) -> Result<FreeMap, Error> {
    let mut walk = Walk {
        cache,
        geometry,
        map: FreeMap::new(geometry)?,
    };
    let root = geometry.root;
    let mut directory = walk.visit(root, root)?.ok_or(Damage::Inode.at(root))?;
    let mut position = 0;
    let mut positions = ArrayVec::<u32, REMEMBERED_LEVELS>::new();
    loop {
        if let Some(entry) = directory.next_entry(&mut position)? {
            if let Some(child) = walk.visit(entry.inode, directory.inode())? {
                if positions.is_full() {
                    positions.remove(0);
                }
                positions.push(position);
                (directory, position) = (child, 0);
            }
        } else if directory.inode() == root {
            return Ok(walk.map);
        } else {
            let (_, parent) = directory.lookup(Name::DOT_DOT)?;
            let parent = Directory::new(Index::load(cache, geometry, parent)?)?;
            position = match positions.pop() {
                Some(position) => position,
                None => position_after(&parent, directory.inode())?,
            };
            directory = parent;
        }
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
        index.for_each_extent(&mut |extent| self.mark(extent))?;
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
