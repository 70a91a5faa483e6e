//! Replacing a whole file atomically, for `pintos-fs put` and the kernel's `extract`.
//!
//! The new contents go into an *unnamed file*, like one that Linux opens with `O_TMPFILE`, and that
//! file is then linked under the name. Linking writes one directory entry, so it needs no intent as
//! `rename` does, and a power cut leaves no temporary name behind.

use crate::dir_entry::DirEntry;
use crate::disk_inode::FileKind;
use crate::error::Error;
use crate::file::File;
use crate::inode::{Inode, sectors_for_file};
use crate::open_inode::InodeHandle;
use crate::path::{Dir, ResolvedPath};

impl Dir {
    /// Creates a file of `length` zeros, lets `fill` write to it, and then gives it the name
    /// `path`. An old file of that name is replaced whole or not at all, even if the power fails.
    ///
    /// The exception is a disk with room for the new file but not for both. There the old file is
    /// removed first. May sleep.
    pub fn replace<E: From<Error>>(
        &self,
        path: &[u8],
        length: u32,
        fill: impl FnOnce(&File) -> Result<(), E>,
    ) -> Result<(), E> {
        let resolved = self.resolve(path)?;
        let freed_by_removal = match self.open_file(path) {
            Ok(old) if old.0.is_open_elsewhere() => 0,
            Ok(old) => sectors_for_file(old.length()?)?,
            Err(Error::NotFound) => resolved.check_kind(FileKind::File).map(|()| 0)?,
            Err(error) => return Err(error.into()),
        };
        let (needed, free) = (sectors_for_file(length)?, self.0.volume().free_sectors());
        if free < needed && needed <= free + freed_by_removal {
            self.remove(path)?;
        }
        let file = self.create_unnamed(length)?;
        fill(&file)?;
        Ok(link(&file.0, &resolved)?)
    }

    /// Creates a file that no directory entry leads to. Closing it deletes it, unless it is linked.
    fn create_unnamed(&self, length: u32) -> Result<File, Error> {
        let volume = self.0.volume();
        let _changing = volume.begin_change()?;
        let mut space = volume.reserve_exactly(sectors_for_file(length)?)?;
        let opened = Inode::create(volume, FileKind::File, &mut space).and_then(|mut inode| {
            inode.extend_reserved(length, &mut space)?;
            self.0.open_other(inode.sector)
        });
        let file = volume.note_leak_on_error(opened)?;
        file.mark_unlinked();
        Ok(File(file))
    }
}

/// Gives the unnamed `file` the name `path`, and unlinks the file that had that name, if any.
fn link(file: &InodeHandle, path: &ResolvedPath<'_>) -> Result<(), Error> {
    let volume = file.volume();
    let _writing = path.parent.lock.write();
    let mut directory = path.parent.load_directory()?;
    let (index, existing) = directory.index_for(path.name)?;
    let old = existing.map(|old| file.open_other(old)).transpose()?;
    let _changing = volume.begin_change()?;
    match old.as_ref().map(InodeHandle::kind).transpose()? {
        Some(FileKind::Directory) => return Err(Error::IsADirectory),
        // The new contents must be durable before the old ones can be lost.
        Some(FileKind::File) => volume.sync()?,
        // With no old file to lose, the order of writes that `create` uses is enough.
        None => volume.cache.finish_inode(file.sector)?,
    }
    let mut space = volume.reserve_exactly(directory.sectors_for_entry(index)?)?;
    volume.note_leak_on_error(directory.allocate_entry(index, &mut space))?;
    directory.write_entry(index, DirEntry::new(path.name, file.sector))?;
    file.mark_linked();
    if let Some(old) = &old {
        old.mark_unlinked();
    }
    Ok(())
}
