//! What can go wrong, in words for the user.

use alloc::collections::TryReserveError;
use core::fmt;

use pintos_lib::block::{IoError, Sector};
use pintos_lib::syscall::NAME_MAX;

use crate::layout::LENGTH_MAX;
use crate::superblock::{SECTORS_MAX, SECTORS_MIN, VERSION};

/// Why a call on a mounted file system failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    NotFound,
    Exists,
    NotADirectory,
    IsADirectory,
    NotEmpty,
    Busy,
    Unmovable,
    IntoItself,
    Running,
    Mapped,
    BadName,
    NameTooLong,
    TooLarge,
    DirectoryFull,
    DiskFull,
    OutOfMemory,
    Unmounted,
    UnfinishedRename,
    ReadOnly,
    Io(IoError),
    Damaged { sector: Sector, damage: Damage },
}

/// What is wrong with a sector.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Damage {
    Superblock,
    Inode,
    Pointer,
    Entry,
    UsedTwice,
}

impl Damage {
    pub(crate) fn at(self, sector: Sector) -> Error {
        Error::Damaged {
            sector,
            damage: self,
        }
    }
}

/// Why a device could not be formatted or mounted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MountError {
    Unformatted,
    CPintos,
    NewerVersion(u32),
    TooSmall,
    TooLarge,
    /// The device has fewer sectors than the file system on it.
    Truncated {
        expected: u32,
        found: u32,
    },
    OutOfMemory,
    Failed(Error),
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NotFound => "no such file or directory",
            Self::Exists => "the name already exists",
            Self::NotADirectory => "not a directory",
            Self::IsADirectory => "is a directory",
            Self::NotEmpty => "the directory is not empty",
            Self::Busy => "the directory is in use",
            Self::Unmovable => "the root, . and .. cannot be renamed or replaced",
            Self::IntoItself => "a directory cannot move into itself",
            Self::Running => "the file is a running program",
            Self::Mapped => "a mapped file cannot be shortened",
            Self::BadName => "a name may not be empty or hold a NUL",
            Self::NameTooLong => return write!(f, "a name may have at most {NAME_MAX} bytes"),
            Self::TooLarge => return write!(f, "a file may have at most {LENGTH_MAX} bytes"),
            Self::DirectoryFull => "the directory is full",
            Self::DiskFull => "the disk is full",
            Self::OutOfMemory => "out of memory",
            Self::Unmounted => "the file system has been shut down",
            Self::UnfinishedRename => "the disk failed during a rename; restart to settle it",
            Self::ReadOnly => "the disk failed to store an earlier change",
            Self::Io(error) => return error.fmt(f),
            Self::Damaged { sector, damage } => {
                return write!(f, "the file system is damaged: sector {sector} {damage}");
            }
        })
    }
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Superblock => "is not a valid superblock",
            Self::Inode => "is not a valid inode",
            Self::Pointer => "points outside the data area",
            Self::Entry => "holds a bad directory entry",
            Self::UsedTwice => "is used twice",
        })
    }
}

impl fmt::Display for MountError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const FORMAT: &str = "format it with the kernel's -f option or `pintos-fs format`";
        match self {
            Self::Unformatted => write!(f, "the disk is not formatted; {FORMAT}"),
            Self::CPintos => write!(
                f,
                "the disk holds a C Pintos file system; copy its files out with the kernel \
                 that wrote it, then {FORMAT}"
            ),
            Self::NewerVersion(version) => write!(
                f,
                "the disk has format version {version} and this release reads up to version \
                 {VERSION}; use a newer release"
            ),
            Self::TooSmall => write!(
                f,
                "the disk is too small; give it at least {SECTORS_MIN} sectors"
            ),
            Self::TooLarge => write!(
                f,
                "the disk is too large; give it at most {} GiB",
                SECTORS_MAX >> 21
            ),
            Self::Truncated { expected, found } => write!(
                f,
                "the file system has {expected} sectors but the disk only {found}; restore the \
                 whole disk, or {FORMAT}"
            ),
            Self::OutOfMemory => f.write_str(
                "the disk's free map (256 bytes for each MB) does not fit in memory; give the \
                 machine more RAM or use a smaller disk",
            ),
            Self::Failed(error @ Error::Damaged { .. }) => {
                write!(f, "{error}; see `pintos-fs check`, or {FORMAT}")
            }
            Self::Failed(error) => write!(f, "{error}; check the disk and try again"),
        }
    }
}

impl core::error::Error for Error {}
impl core::error::Error for MountError {}

impl From<IoError> for Error {
    fn from(error: IoError) -> Self {
        Self::Io(error)
    }
}

impl From<TryReserveError> for Error {
    fn from(_: TryReserveError) -> Self {
        Self::OutOfMemory
    }
}

impl From<Error> for MountError {
    fn from(error: Error) -> Self {
        match error {
            Error::OutOfMemory => Self::OutOfMemory,
            _ => Self::Failed(error),
        }
    }
}

impl From<IoError> for MountError {
    fn from(error: IoError) -> Self {
        Self::Failed(error.into())
    }
}
