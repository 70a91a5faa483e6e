//! Storing a whole file under a name that may be taken, for `pintos-fs put` and `extract`.
//!
//! The file is written as a *draft*, which no entry leads to, and gets its name last. That is one
//! edit of one entry, so it needs no intent, and a power cut leaves no temporary name behind.

use crate::Error;
use crate::entry::Entry;
use crate::file::File;
use crate::index::Index;
use crate::inode::Inode;
use crate::layout::{Kind, cost_of_file};
use crate::path::{Dir, Target};

impl Dir {
    /// Makes a file of `length` zeros, has `fill` write to it, and then gives it the name `path`.
    /// A file of that name is replaced whole or not at all, also across a power cut.
    ///
    /// Only if the disk has room for the new file but not for both, the old one is removed first.
    pub fn replace<E: From<Error>>(
        &self,
        path: &[u8],
        length: u32,
        fill: impl FnOnce(&File) -> Result<(), E>,
    ) -> Result<(), E> {
        let target = self.walk(path)?;
        let old_sectors = match self.open_file(path) {
            Ok(old) if old.0.is_open_elsewhere() => 0,
            Ok(old) => cost_of_file(old.length()?)?,
            Err(Error::NotFound) => target.admits(Kind::File).map(|_| 0)?,
            Err(error) => return Err(error.into()),
        };
        let (cost, free) = (cost_of_file(length)?, self.0.volume().free_sectors());
        if (free + 1..=free + old_sectors).contains(&cost) {
            self.remove(path)?;
        }
        let draft = self.draft(length)?;
        fill(&draft)?;
        Ok(publish(&draft.0, &target)?)
    }

    /// A file without a name, which goes when it is closed.
    fn draft(&self, length: u32) -> Result<File, Error> {
        let volume = self.0.volume();
        let change = volume.begin_change()?;
        let mut space = volume.reserve_exactly(cost_of_file(length)?)?;
        let inode = Index::create(volume, Kind::File, &mut space).and_then(|mut index| {
            index.extend_into(length, &mut space)?;
            self.0.open_other(index.inode)
        });
        let inode = change.may_strand(inode)?;
        inode.make_orphan();
        Ok(File(inode))
    }
}

fn publish(draft: &Inode, target: &Target<'_>) -> Result<(), Error> {
    let volume = draft.volume();
    let _writing = target.parent.lock.write();
    let mut directory = target.parent.directory()?;
    let (place, occupant) = directory.search(target.name)?.destination()?;
    let old = occupant.map(|old| draft.open_other(old)).transpose()?;
    let change = volume.begin_change()?;
    match old.as_ref().map(Inode::kind).transpose()? {
        Some(Kind::Directory) => return Err(Error::IsADirectory),
        Some(Kind::File) => volume.sync()?,
        // With nothing to lose, the name need not wait for the data any more than `create`'s.
        None => volume.cache.finish_inode(draft.sector)?,
    }
    let mut space = volume.reserve_exactly(directory.cost_of(place)?)?;
    change.may_strand(directory.prepare(place, &mut space))?;
    directory.put(place, Entry::new(target.name, draft.sector))?;
    draft.adopt();
    old.iter().for_each(Inode::make_orphan);
    Ok(())
}
