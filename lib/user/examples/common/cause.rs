//! File operations that say why they failed.
//!
//! The kernel returns only -1 or false. After a failure, these functions examine the path to work
//! out the likely cause.

use core::ffi::CStr;
use core::fmt;

use pintos_user::syscall::{NAME_MAX, PATH_MAX};
use pintos_user::system::{self, Counter};
use pintos_user::{Dir, Error, File, fs};

use super::path::{self, Path};

/// A new file or directory needs its inode and a first sector, and its parent may have to grow by a
/// data block and two indirect blocks.
const SECTORS_TO_CREATE: u32 = 5;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    NotFound,
    NotADirectory,
    IsADirectory,
    Exists,
    NotEmpty,
    InUse,
    NameTooLong,
    PathTooLong,
    SameFile,
    IntoItself,
    Unmovable,
    Running,
    DiskFull,
    TooLarge,
    Trouble,
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NotFound => "no such file or directory",
            Self::NotADirectory => "not a directory",
            Self::IsADirectory => "is a directory",
            Self::Exists => "already exists",
            Self::NotEmpty => "the directory is not empty",
            Self::InUse => "the directory is in use",
            Self::NameTooLong => return write!(f, "a name may have at most {NAME_MAX} bytes"),
            Self::PathTooLong => return write!(f, "a path may have at most {PATH_MAX} bytes"),
            Self::SameFile => "would be copied onto itself",
            Self::IntoItself => "a directory cannot move into itself",
            Self::Unmovable => "the root, . and .. cannot be moved",
            Self::Running => "is a running program",
            Self::DiskFull => "the disk is full",
            Self::TooLarge => "the file cannot grow any larger",
            Self::Trouble => "the disk reported an error, or the kernel is out of memory",
        })
    }
}

pub fn open(path: &CStr) -> Result<File, Cause> {
    File::open(path).map_err(|_| flaw_in(path).unwrap_or(Cause::NotFound))
}

pub fn open_file(path: &CStr) -> Result<File, Cause> {
    let file = open(path)?;
    (!file.is_dir()).then_some(file).ok_or(Cause::IsADirectory)
}

pub fn chdir(path: &CStr) -> Result<(), Cause> {
    fs::chdir(path).map_err(|_| open(path).err().unwrap_or(Cause::NotADirectory))
}

pub fn mkdir(path: &CStr) -> Result<(), Cause> {
    fs::mkdir(path).map_err(|_| why_not_created(path))
}

pub fn create(path: &CStr) -> Result<File, Cause> {
    File::create(path).map_err(|_| {
        if path.to_bytes().ends_with(b"/") {
            flaw_in(path).unwrap_or(Cause::NotFound)
        } else {
            why_not_created(path)
        }
    })
}

pub fn rename(from: &CStr, to: &CStr) -> Result<(), Cause> {
    fs::rename(from, to).map_err(|_| why_not_renamed(from, to))
}

pub fn remove(path: &CStr) -> Result<(), Cause> {
    fs::remove(path).map_err(|_| match Dir::open(path).map(|mut dir| dir.next()) {
        Ok(Some(_)) => Cause::NotEmpty,
        Ok(None) => Cause::InUse,
        Err(_) => open(path).err().unwrap_or(Cause::Trouble),
    })
}

pub fn write(file: &mut File, bytes: &[u8]) -> Result<(), Cause> {
    file.write_all(bytes).map_err(|error| match error {
        Error::ShortWrite if is_disk_full() => Cause::DiskFull,
        Error::ShortWrite if is_writable(file) => Cause::TooLarge,
        Error::ShortWrite => Cause::Running,
        _ => Cause::Trouble,
    })
}

/// Passes the rest of `file` to `sink`, a piece at a time.
pub fn read_all(
    file: &mut File,
    mut sink: impl FnMut(&[u8]) -> Result<(), Cause>,
) -> Result<(), Cause> {
    let mut buffer = [0; 4096];
    loop {
        match file.read(&mut buffer).map_err(|_| Cause::Trouble)? {
            0 => return Ok(()),
            count => sink(&buffer[..count])?,
        }
    }
}

pub fn free_sectors() -> u32 {
    system::counter(Counter::DiskFreeSectors).unwrap_or(u32::MAX)
}

/// Returns whether a new file of `sectors` sectors might not fit.
pub fn lacks_room_for(sectors: u32) -> bool {
    free_sectors() < SECTORS_TO_CREATE + sectors
}

fn is_disk_full() -> bool {
    lacks_room_for(0)
}

/// Returns whether `file` accepts writes. It finds out by writing the first byte over itself.
fn is_writable(file: &mut File) -> bool {
    let mut first = [0];
    file.seek(0);
    let was_read = file.read_exact(&mut first).is_ok();
    file.seek(0);
    was_read && file.write_all(&first).is_ok()
}

fn why_not_created(path: &CStr) -> Cause {
    match flaw_in(path) {
        _ if File::open(path).is_ok() => Cause::Exists,
        Some(cause) => cause,
        None if is_disk_full() => Cause::DiskFull,
        None => Cause::Trouble,
    }
}

/// Returns what is wrong with `to`, given that `from` exists.
fn why_not_renamed(from: &CStr, to: &CStr) -> Cause {
    let is_directory = Dir::open(from).is_ok();
    match (flaw_in(to), Dir::open(to)) {
        (Some(cause), _) => cause,
        _ if is_directory && path::is_below(to, from) == Ok(true) => Cause::IntoItself,
        (_, Ok(_)) if !is_directory => Cause::IsADirectory,
        (_, Ok(mut old)) => old.next().map_or(Cause::InUse, |_| Cause::NotEmpty),
        (_, Err(Error::NotADirectory)) if is_directory => Cause::NotADirectory,
        _ if !is_directory && to.to_bytes().ends_with(b"/") => Cause::NotADirectory,
        _ if is_disk_full() => Cause::DiskFull,
        _ => Cause::Trouble,
    }
}

/// Returns what is wrong with `path`, other than that its last name may be missing.
fn flaw_in(path: &CStr) -> Option<Cause> {
    let path = path.to_bytes();
    let mut names = path.split(|&byte| byte == b'/');
    if names.any(|name| name.len() > NAME_MAX) {
        return Some(Cause::NameTooLong);
    }
    for slash in (1..path.len()).filter(|&index| path[index] == b'/') {
        let is_last = path[slash..].iter().all(|&byte| byte == b'/');
        match Path::concat(&[&path[..slash]]).and_then(|parent| Dir::open(&parent)) {
            Err(Error::NotADirectory) => return Some(Cause::NotADirectory),
            Err(_) if !is_last => return Some(Cause::NotFound),
            _ => {}
        }
    }
    None
}
