//! Path resolution, and the calls that take a path: open, create, mkdir and remove.
//!
//! A path is resolved one name at a time, from the root or from the caller's working directory.
//! For `/usr/bin/ls`, `resolve` looks up `usr` in the root and `bin` in `usr`. It returns the open
//! directory `bin` and the last name, `ls`, which each call then treats in its own way.
//!
//! Each step locks one directory, and opens the child before it unlocks the parent. An open
//! directory cannot be removed, so resolution never continues in a deleted one. No call here waits
//! for an inode's lock while it holds another, so none can deadlock, even on a damaged disk whose
//! directories form a cycle.
//!
//! A call makes all its checks before its first change, so one that is refused writes nothing.
//! Every call may sleep, unless it says otherwise.

use alloc::borrow::Cow;

use crate::dir_entry::{DirEntry, Name};
use crate::directory::Directory;
use crate::disk_inode::FileKind;
use crate::error::Error;
use crate::file::File;
use crate::inode::{Inode, sectors_for_file};
use crate::open_inode::InodeHandle;
use crate::sector::BLOCK_BYTES;

/// An open directory, such as a thread's working directory. Its methods resolve a relative path
/// from here. Cloning it never sleeps. Dropping it closes the directory, and may sleep.
#[derive(Clone)]
pub struct Dir(pub(crate) InodeHandle);

/// An open file or directory.
#[derive(Clone)]
pub enum Node {
    File(File),
    Dir(Dir),
}

/// A path that has been resolved up to, but not including, its last name.
pub(crate) struct ResolvedPath<'a> {
    /// The directory in which to look `name` up. It is open but not locked. If it is the one that
    /// the path started from, it is only borrowed.
    pub parent: Cow<'a, InodeHandle>,
    /// The last name, which need not exist. It is `.` if the path is nothing but slashes.
    pub name: Name,
    ends_in_slash: bool,
}

impl ResolvedPath<'_> {
    /// Checks that the path may name a file of this kind: one that ends in a slash must name a
    /// directory.
    pub fn check_kind(&self, kind: FileKind) -> Result<(), Error> {
        if self.ends_in_slash && kind == FileKind::File {
            return Err(Error::NotADirectory);
        }
        Ok(())
    }
}

impl Dir {
    /// Opens the file or directory at `path`.
    pub fn open(&self, path: &[u8]) -> Result<Node, Error> {
        let path = self.resolve(path)?;
        let inode = open_child(&path.parent, path.name)?;
        let kind = inode.kind()?;
        path.check_kind(kind)?;
        Ok(match kind {
            FileKind::File => Node::File(File(inode)),
            FileKind::Directory => Node::Dir(Dir(inode)),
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

    /// Creates a file of `length` zeros with all its sectors allocated, or fails and creates none.
    pub fn create(&self, path: &[u8], length: u32) -> Result<(), Error> {
        self.create_node(path, FileKind::File, length)
    }

    pub fn mkdir(&self, path: &[u8]) -> Result<(), Error> {
        self.create_node(path, FileKind::Directory, BLOCK_BYTES)
    }

    /// Removes the name of a file, or of an empty directory that nobody has open. A file that is
    /// open stays usable, and its last close frees its sectors.
    pub fn remove(&self, path: &[u8]) -> Result<(), Error> {
        let path = self.resolve(path)?;
        let writing = path.parent.lock.write();
        let mut directory = path.parent.load_directory()?;
        let (index, sector) = directory.lookup(path.name)?;
        if path.name.is_dots() {
            return Err(Error::Busy);
        }
        let child = self.0.open_other(sector)?;
        let kind = child.kind()?;
        path.check_kind(kind)?;
        if kind == FileKind::Directory {
            check_removable(&child)?;
        }
        let volume = self.0.volume();
        let _changing = volume.begin_change()?;
        volume.mark_unclean()?;
        directory.write_entry(index, DirEntry::FREE)?;
        child.mark_unlinked();
        directory.shrink(index);
        // Dropping `child` may delete a long file, so unlock the parent first.
        drop(writing);
        Ok(())
    }

    /// Returns the next name at or after `position`, which starts at 0, and moves `position` on.
    /// This is `readdir`, and it omits `.` and `..`. Entries never move, so a name that exists from
    /// the first call to the last is returned exactly once.
    pub fn readdir(&self, position: &mut u32) -> Result<Option<Name>, Error> {
        let _reading = self.0.lock.read();
        let entry = self.0.load_directory()?.next_entry(position)?;
        Ok(entry.map(|entry| entry.name))
    }

    /// Returns the inode number, which is the sector of the directory's inode. Never sleeps.
    pub fn inumber(&self) -> u32 {
        self.0.sector.0
    }

    /// Returns the directory's length in bytes, holes included.
    pub fn length(&self) -> Result<u32, Error> {
        self.0.length()
    }

    /// Creates a file of `length` bytes, or a directory, whose `length` is one block.
    fn create_node(&self, path: &[u8], kind: FileKind, length: u32) -> Result<(), Error> {
        let path = self.resolve(path)?;
        let _writing = path.parent.lock.write();
        let mut directory = path.parent.load_directory()?;
        let (index, None) = directory.index_for(path.name)? else {
            return Err(Error::Exists);
        };
        path.check_kind(kind)?;
        let volume = self.0.volume();
        let _changing = volume.begin_change()?;
        let entry_sectors = directory.sectors_for_entry(index)?;
        let mut space = volume.reserve_exactly(sectors_for_file(length)? + entry_sectors)?;
        let mut build = || {
            directory.allocate_entry(index, &mut space.split_off(entry_sectors))?;
            let mut child = Inode::create(volume, kind, &mut space)?;
            let sector = child.sector;
            match kind {
                FileKind::File => child.extend_reserved(length, &mut space)?,
                FileKind::Directory => Directory::init(child, directory.sector(), &mut space)?,
            }
            // The entry comes last, so that a power cut never leaves a name for half a file.
            volume.cache.finish_inode(sector)?;
            directory.write_entry(index, DirEntry::new(path.name, sector))
        };
        volume.note_leak_on_error(build())
    }

    /// Follows `path` through all its names but the last.
    pub(crate) fn resolve(&self, path: &[u8]) -> Result<ResolvedPath<'_>, Error> {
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
        Ok(ResolvedPath {
            parent,
            name,
            ends_in_slash: path.last() == Some(&b'/'),
        })
    }
}

/// Looks `name` up in `parent`, and opens its inode while the lock keeps it from being removed.
fn open_child(parent: &InodeHandle, name: Name) -> Result<InodeHandle, Error> {
    let _reading = parent.lock.read();
    let (_, sector) = parent.load_directory()?.lookup(name)?;
    parent.open_other(sector)
}

/// Checks that `directory` is empty and not open elsewhere. The caller has locked its parent for
/// writing. An empty directory is reachable only through its parent, so the answer stays true.
pub(crate) fn check_removable(directory: &InodeHandle) -> Result<(), Error> {
    // Waiting here could deadlock, and a thread that holds the lock has the directory open anyway.
    let _reading = directory.lock.try_read().ok_or(Error::Busy)?;
    if directory.load_directory()?.next_entry(&mut 0)?.is_some() {
        return Err(Error::NotEmpty);
    }
    if directory.is_open_elsewhere() {
        return Err(Error::Busy);
    }
    Ok(())
}
