//! Mounting a disk so that reading writes nothing, and a change that would fail is not begun.

use std::collections::HashMap;
use std::fmt::Display;
use std::path::Path;
use std::sync::Mutex;

use anyhow::{Result, anyhow, bail};
use filesys::{Dir, Error, FileSystem, MountError, Options};
use pintos_lib::block::{BlockDevice, IoError, Sector, SectorBytes};
use pintos_utils::disk::{self, Access, Region};
use pintos_utils::fsck::{self, format, printable};
use pintos_utils::report;

/// Which of its two runs a change is in: see `change`.
#[derive(Clone, Copy, PartialEq)]
pub enum Pass {
    /// Nothing reaches the disk, and files need no contents.
    DryRun,
    Real,
}

/// Mounts a disk for reading. Whatever recovery writes stays in memory.
pub fn to_read(path: &Path) -> Result<FileSystem> {
    let region = disk::open_filesys(path, Access::Read)?;
    mount(Overlay::new(&region)).map_err(about(path))
}

/// Like `to_read`, but also mounts a disk that is too damaged for recovery, by marking it clean in
/// memory. The free map is then wrong, but reading does not use it.
pub fn to_salvage(path: &Path) -> Result<FileSystem> {
    let region = disk::open_filesys(path, Access::Read)?;
    match mount(Overlay::new(&region)) {
        Err(error @ MountError::Failed(Error::Damaged { sector, .. })) if sector != Sector(0) => {
            let overlay = Overlay::new(&region);
            let mut superblock = format::read(&overlay, 0)?;
            format::mark_clean(&mut superblock, &[]);
            overlay.write(Sector(0), &[&superblock])?;
            let salvaged = mount(overlay).map_err(|_| about(path)(error))?;
            report::say(format_args!(
                "warning: {} is damaged; see `pintos-fs check`",
                path.display()
            ));
            Ok(salvaged)
        }
        result => result.map_err(about(path)),
    }
}

/// Does `work` in memory first, and on the disk only if that succeeded.
pub fn change(path: &Path, work: impl Fn(&Dir, Pass) -> Result<()>) -> Result<()> {
    let region = disk::open_filesys(path, Access::Write)?;
    let dry_run = mount(Overlay::new(&region)).map_err(about(path))?;
    // A clean disk is mounted on trust, and writing to a damaged one would spread the damage.
    if let Ok(report) = fsck::check(&region)
        && let Some(fault) = report.faults.first()
    {
        let fault = report.describe(fault);
        bail!("{} is damaged at {fault}; {SALVAGE}", path.display());
    }
    work(&dry_run.root(), Pass::DryRun)
        .map_err(|error| anyhow!("{error} (the disk is unchanged)"))?;
    drop(dry_run);

    let filesys = mount(region).map_err(about(path))?;
    let outcome = work(&filesys.root(), Pass::Real);
    let shutdown = filesys.unmount().map_err(|error| {
        anyhow!(
            "cannot write {}: {error}; check the host's free space",
            path.display()
        )
    });
    outcome.and(shutdown)
}

pub const SALVAGE: &str = "save its files with `pintos-fs get`, then format it";

pub fn mount(device: impl BlockDevice + 'static) -> Result<FileSystem, MountError> {
    FileSystem::mount(Box::new(device), Options::default())
}

/// Makes an error of the form `DISK: CAUSE`, for use with `map_err`.
pub fn about<E: Display>(disk: &Path) -> impl Fn(E) -> anyhow::Error {
    move |error| anyhow!("{}: {error}", disk.display())
}

/// Makes an error of the form `cannot VERB PATH: CAUSE; REMEDY` for a path on the disk.
pub fn refused(verb: &str, path: &[u8]) -> impl Fn(Error) -> anyhow::Error {
    move |error| {
        let remedy = match error {
            Error::NotFound | Error::NotADirectory | Error::BadName => {
                "check the path with `pintos-fs ls`"
            }
            Error::Exists | Error::IsADirectory => "remove it or choose another name",
            Error::NotEmpty if verb == "remove" => "give -r to remove all that it holds",
            Error::NotEmpty | Error::IntoItself | Error::Unmovable => "choose another name",
            Error::NameTooLong => "choose a shorter one",
            Error::TooLarge => "split it",
            Error::DirectoryFull => "use subdirectories",
            Error::DiskFull => "remove some files or use a larger disk",
            Error::Damaged { .. } => "see `pintos-fs check`",
            _ => "check the host's free space and memory",
        };
        anyhow!(
            "cannot {verb} '{}' on the disk: {error}; {remedy}",
            printable(path)
        )
    }
}

/// A copy-on-write view of a disk: reads fall through, and writes stay in memory.
pub struct Overlay {
    below: Region,
    written: Mutex<HashMap<u32, SectorBytes>>,
}

impl Overlay {
    pub fn new(below: &Region) -> Self {
        Self {
            below: below.clone(),
            written: Mutex::default(),
        }
    }
}

impl BlockDevice for Overlay {
    fn sector_count(&self) -> u32 {
        self.below.sector_count()
    }

    fn read(&self, first: Sector, buffers: &mut [&mut SectorBytes]) -> Result<(), IoError> {
        self.below.read(first, buffers)?;
        let written = self.written.lock().expect("no thread has panicked");
        for (sector, buffer) in (first.0..).zip(buffers) {
            if let Some(bytes) = written.get(&sector) {
                **buffer = *bytes;
            }
        }
        Ok(())
    }

    fn write(&self, first: Sector, buffers: &[&SectorBytes]) -> Result<(), IoError> {
        self.check_range(first, buffers.len())?;
        let mut written = self.written.lock().expect("no thread has panicked");
        written.extend((first.0..).zip(buffers.iter().map(|&&bytes| bytes)));
        Ok(())
    }

    fn flush(&self) -> Result<(), IoError> {
        Ok(())
    }
}
