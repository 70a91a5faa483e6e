//! Paths, and the calls that take them.
//!
//! A walk locks one directory at a time, and opens the next before it lets go. An open directory
//! cannot be removed, so no walk ever stands in a dead one. No call here waits for an inode's lock
//! while it holds another's, so not even a damaged disk whose directories form a cycle deadlocks.
//!
//! A call finds all its reasons to refuse before it changes anything, so a refusal writes nothing.

use alloc::borrow::Cow;

use crate::Error;
use crate::directory::Directory;
use crate::entry::{Entry, Name};
use crate::file::File;
use crate::index::Index;
use crate::inode::Inode;
use crate::layout::{BLOCK_BYTES, Kind, cost_of_file};

/// An open directory. Paths given to it are absolute, or relative to it.
///
/// Dropping it closes it, which may sleep.
#[derive(Clone)]
pub struct Dir(pub(crate) Inode);

#[derive(Clone)]
pub enum Node {
    File(File),
    Dir(Dir),
}

/// A path that has been followed up to its last name.
pub(crate) struct Target<'a> {
    pub parent: Cow<'a, Inode>,
    /// `.` if the path is nothing but slashes.
    pub name: Name,
    ends_in_slash: bool,
}

impl Target<'_> {
    /// Whether the two are in different directories.
    pub fn is_apart_from(&self, other: &Target<'_>) -> bool {
        self.parent.sector != other.parent.sector
    }

    pub fn admits(&self, kind: Kind) -> Result<Kind, Error> {
        match kind {
            Kind::File if self.ends_in_slash => Err(Error::NotADirectory),
            _ => Ok(kind),
        }
    }
}

impl Dir {
    pub fn open(&self, path: &[u8]) -> Result<Node, Error> {
        let target = self.walk(path)?;
        let inode = open_child(&target.parent, target.name)?;
        Ok(match target.admits(inode.kind()?)? {
            Kind::File => Node::File(File(inode)),
            Kind::Directory => Node::Dir(Dir(inode)),
        })
    }

    pub fn open_file(&self, path: &[u8]) -> Result<File, Error> {
        match self.open(path)? {
            Node::File(file) => Ok(file),
            Node::Dir(_) => Err(Error::IsADirectory),
        }
    }

    pub fn open_dir(&self, path: &[u8]) -> Result<Dir, Error> {
        match self.open(path)? {
            Node::File(_) => Err(Error::NotADirectory),
            Node::Dir(dir) => Ok(dir),
        }
    }

    /// Makes a file of `length` zeros, with all its sectors set aside, or fails whole.
    pub fn create(&self, path: &[u8], length: u32) -> Result<(), Error> {
        self.make(path, Kind::File, length)
    }

    pub fn mkdir(&self, path: &[u8]) -> Result<(), Error> {
        self.make(path, Kind::Directory, BLOCK_BYTES)
    }

    /// Removes a file, which lives on until its last close, or an empty directory that no one
    /// has open.
    pub fn remove(&self, path: &[u8]) -> Result<(), Error> {
        let target = self.walk(path)?;
        let writing = target.parent.lock.write();
        let mut directory = target.parent.directory()?;
        let (place, sector) = directory.lookup(target.name)?;
        if target.name.is_dots() {
            return Err(Error::Busy);
        }
        let child = self.0.open_other(sector)?;
        if target.admits(child.kind()?)? == Kind::Directory {
            check_removable(&child)?;
        }
        let volume = self.0.volume();
        let change = volume.begin_change()?;
        volume.mark_unclean()?;
        directory.put(place, Entry::FREE)?;
        child.make_orphan();
        directory.shrink(place, &change);
        // Closing the child may delete it, and the directory need not wait for that.
        drop(writing);
        Ok(())
    }

    /// The next name at or after `position`, which starts at 0. Omits `.` and `..`. Entries
    /// never move, so a name that is there from the first call to the last comes exactly once.
    pub fn read_entry(&self, position: &mut u32) -> Result<Option<Name>, Error> {
        let _reading = self.0.lock.read();
        let entry = self.0.directory()?.next_entry(position)?;
        Ok(entry.map(|entry| entry.name))
    }

    pub fn inumber(&self) -> u32 {
        self.0.sector.0
    }

    pub fn length(&self) -> Result<u32, Error> {
        self.0.length()
    }

    fn make(&self, path: &[u8], kind: Kind, length: u32) -> Result<(), Error> {
        let target = self.walk(path)?;
        let _writing = target.parent.lock.write();
        let mut directory = target.parent.directory()?;
        let (place, None) = directory.search(target.name)?.destination()? else {
            return Err(Error::Exists);
        };
        target.admits(kind)?;
        let volume = self.0.volume();
        let change = volume.begin_change()?;
        let entry_cost = directory.cost_of(place)?;
        let mut space = volume.reserve_exactly(cost_of_file(length)? + entry_cost)?;
        let mut build = || {
            directory.prepare(place, &mut space.split_off(entry_cost))?;
            let mut child = Index::create(volume, kind, &mut space)?;
            let inode = child.inode;
            match kind {
                Kind::File => child.extend_into(length, &mut space)?,
                Kind::Directory => Directory::format(volume, child, directory.inode(), &mut space)?,
            }
            volume.cache.finish_inode(inode)?;
            directory.put(place, Entry::new(target.name, inode))
        };
        change.may_strand(build())
    }

    pub(crate) fn walk(&self, path: &[u8]) -> Result<Target<'_>, Error> {
        let root = self.0.volume().geometry.root;
        let mut parent = match path.first() {
            None => return Err(Error::BadName),
            Some(b'/') if self.0.sector != root => Cow::Owned(self.0.open_other(root)?),
            Some(_) => Cow::Borrowed(&self.0),
        };
        let mut names = path
            .split(|&byte| byte == b'/')
            .filter(|name| !name.is_empty());
        let mut name = names.next().map_or(Ok(Name::DOT), Name::new)?;
        for next in names {
            parent = Cow::Owned(open_child(&parent, name)?);
            name = Name::new(next)?;
        }
        Ok(Target {
            parent,
            name,
            ends_in_slash: path.last() == Some(&b'/'),
        })
    }
}

fn open_child(parent: &Inode, name: Name) -> Result<Inode, Error> {
    let _reading = parent.lock.read();
    let (_, sector) = parent.directory()?.lookup(name)?;
    parent.open_other(sector)
}

/// The caller has locked the parent. Once the directory is empty as well, no one else can open it.
pub(crate) fn check_removable(inode: &Inode) -> Result<(), Error> {
    let _reading = inode.lock.try_read().ok_or(Error::Busy)?;
    if inode.directory()?.next_entry(&mut 0)?.is_some() {
        return Err(Error::NotEmpty);
    }
    if inode.is_open_elsewhere() {
        return Err(Error::Busy);
    }
    Ok(())
}
