//! Why a call returns -1 or false.

use core::alloc::AllocError;
use core::fmt;

use threads::OutOfMemory;
use vm::RegionError;

use crate::load::LoadError;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Refusal {
    File(filesys::Error),
    Memory(RegionError),
    Load(LoadError),
    OutOfMemory,
    /// The process has as many of these as it may.
    TooMany(&'static str),
    NoSuchCounter,
    NoFaultInjection,
    TextTooLong,
    EmptyCommand,
    BadDescriptor,
    NoMoreEntries,
    NotAwaitable,
    JoinsItself,
    NullPointer,
    NegativeCount,
    NotInitialized,
    HasWaiters,
    AlreadyHeld,
    NotHeld,
}

impl From<filesys::Error> for Refusal {
    fn from(error: filesys::Error) -> Self {
        Self::File(error)
    }
}

impl From<RegionError> for Refusal {
    fn from(error: RegionError) -> Self {
        Self::Memory(error)
    }
}

impl From<LoadError> for Refusal {
    fn from(error: LoadError) -> Self {
        match error {
            LoadError::OutOfMemory => Self::OutOfMemory,
            _ => Self::Load(error),
        }
    }
}

impl From<OutOfMemory> for Refusal {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

impl From<AllocError> for Refusal {
    fn from(_: AllocError) -> Self {
        Self::OutOfMemory
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::File(error) => return error.fmt(f),
            Self::Memory(error) => return error.fmt(f),
            Self::Load(error) => return error.fmt(f),
            Self::TooMany(things) => return write!(f, "the process has too many {things}"),
            Self::OutOfMemory => "out of memory",
            Self::NoSuchCounter => "no such counter",
            Self::NoFaultInjection => "the kernel was not started with -faults",
            Self::TextTooLong => "the path or command is too long",
            Self::EmptyCommand => "the command is empty",
            Self::BadDescriptor => "no file is open for that under this descriptor",
            Self::NoMoreEntries => "no more entries",
            Self::NotAwaitable => "not this process's, or already waited for",
            Self::JoinsItself => "a thread cannot join itself",
            Self::NullPointer => "null pointer",
            Self::NegativeCount => "the count is negative",
            Self::NotInitialized => "it was never initialized",
            Self::HasWaiters => "threads are waiting for it",
            Self::AlreadyHeld => "this thread holds it already",
            Self::NotHeld => "this thread does not hold it",
        })
    }
}
