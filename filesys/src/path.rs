//! Paths, and the calls that take them.
//!
//! A walk locks one directory at a time, and opens the next before it lets go. An open directory
//! cannot be removed, so no walk ever stands in a dead one. No thread waits for an inode's lock
//! while it holds another's, so not even a damaged disk whose directories form a cycle deadlocks.

use alloc::borrow::Cow;

use crate::directory::{Directory, Entry, Name, Search, dot_entries};
use crate::inode::{self, Inode};
use crate::layout::{BLOCK_BYTES, Kind};
use crate::{Error, File};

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
struct Target<'a> {
    parent: Cow<'a, Inode>,
    /// `.` if the path is nothing but slashes.
    name: Name,
    ends_in_slash: bool,
}

impl Target<'_> {
    fn admits(&self, kind: Kind) -> Result<Kind, Error> {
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
        // The kind never changes, so reading it takes no lock.
        Ok(match target.admits(inode.index()?.kind)? {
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
        let volume = &self.0.volume;
        let _change = volume.begin_change()?;
        let writing = target.parent.lock.write();
        let mut directory = Directory::new(target.parent.index()?)?;
        let (place, sector) = directory.lookup(target.name)?;
        if target.name.is_dots() {
            return Err(Error::Busy);
        }
        let child = Inode::open(volume, sector)?;
        if target.admits(child.index()?.kind)? == Kind::Directory {
            check_removable(&child)?;
        }
        directory.clear(volume, place, target.name)?;
        child.make_orphan();
        // Closing the child may delete it, and the directory need not wait for that.
        drop(writing);
        Ok(())
    }

    /// The next name at or after `position`, which starts at 0. Omits `.` and `..`. Entries
    /// never move, so a name that is there from the first call to the last comes exactly once.
    pub fn read_entry(&self, position: &mut u32) -> Result<Option<Name>, Error> {
        let _reading = self.0.lock.read();
        let entry = Directory::new(self.0.index()?)?.next_entry(position)?;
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
        let volume = &self.0.volume;
        let _change = volume.begin_change()?;
        let _writing = target.parent.lock.write();
        let mut directory = Directory::new(target.parent.index()?)?;
        let place = match directory.search(target.name)? {
            Search::Found(..) => return Err(Error::Exists),
            Search::Missing(place) => place.ok_or(Error::DirectoryFull)?,
        };
        inode::create(volume, target.admits(kind)?, &mut |child| {
            child.extend(volume, length)?;
            if kind == Kind::Directory {
                child.write(
                    volume,
                    0,
                    dot_entries(child.inode, directory.inode()).as_flattened(),
                )?;
            }
            volume.cache.finish_inode(child.inode)?;
            directory.add(
                volume,
                place,
                Entry {
                    inode: child.inode,
                    name: target.name,
                },
            )
        })
    }

    fn walk(&self, path: &[u8]) -> Result<Target<'_>, Error> {
        let volume = &self.0.volume;
        let mut parent = match path.first() {
            None => return Err(Error::BadName),
            Some(b'/') if self.0.sector != volume.geometry.root => {
                Cow::Owned(Inode::open(volume, volume.geometry.root)?)
            }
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
    let (_, sector) = Directory::new(parent.index()?)?.lookup(name)?;
    Inode::open(&parent.volume, sector)
}

/// The caller has locked the parent. Once the directory is empty as well, no one else can open it.
fn check_removable(inode: &Inode) -> Result<(), Error> {
    let _reading = inode.lock.try_read().ok_or(Error::Busy)?;
    if Directory::new(inode.index()?)?
        .next_entry(&mut 0)?
        .is_some()
    {
        return Err(Error::NotEmpty);
    }
    if inode.is_open_elsewhere() {
        return Err(Error::Busy);
    }
    Ok(())
}
