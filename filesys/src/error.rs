//! The error codes of a mounted file system, and their messages for the user.

use alloc::collections::TryReserveError;
use core::fmt;

use pintos_lib::block::{IoError, Sector};
use pintos_lib::syscall::NAME_MAX;

use crate::disk_inode::LENGTH_MAX;

/// Why a call on a mounted file system failed. The messages below explain each case.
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

/// What is wrong with a sector of a corrupted disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Damage {
    Superblock,
    Inode,
    Pointer,
    Entry,
    UsedTwice,
}

impl Damage {
    /// Returns the error that reports this damage in `sector`.
    pub(crate) fn at(self, sector: Sector) -> Error {
        Error::Damaged {
            sector,
            damage: self,
        }
    }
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

impl core::error::Error for Error {}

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
