//! The ways in which a system call fails, and the error codes.
//!
//! The `From` conversions let a system call use `?` on the errors of every layer below it.

use core::alloc::AllocError;
use core::fmt;

use threads::OutOfMemory;
use threads::thread::Cancelled;
use vm::{Fault, RegionError};

use crate::exit_reason::ExitReason;
use crate::load::LoadError;

pub(crate) type SyscallResult<T = u32> = Result<T, SyscallError>;

/// Why a system call has no ordinary result.
pub(crate) enum SyscallError {
    /// The call returns -1 or false, and the program goes on.
    Code(ErrorCode),
    /// An argument points to memory that the program may not use, or that cannot be paged in. The
    /// kernel kills the process.
    Fault(Fault),
    /// The call does not return, because the thread is exiting.
    Exit(ExitReason),
}

impl<T: Into<ErrorCode>> From<T> for SyscallError {
    fn from(error: T) -> Self {
        Self::Code(error.into())
    }
}

impl From<Fault> for SyscallError {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

impl From<Cancelled> for SyscallError {
    fn from(_: Cancelled) -> Self {
        Self::Exit(ExitReason::Cancelled)
    }
}

/// Why a system call returns -1 or false, like `errno` on Unix. The program never sees the code.
/// `pintos --trace-calls` shows it.
#[derive(Clone, Copy, Debug)]
pub(crate) enum ErrorCode {
    File(filesys::Error),
    Memory(RegionError),
    Load(LoadError),
    OutOfMemory,
    /// The process has reached its limit of the named things.
    TooMany(&'static str),
    NoSuchCounter,
    NoSuchFibonacci,
    NoFaultInjection,
    StringTooLong,
    EmptyCommand,
    BadDescriptor,
    NoMoreEntries,
    NotWaitable,
    JoinsItself,
    NullPointer,
    NegativeCount,
    NotInitialized,
    HasWaiters,
    AlreadyHeld,
    NotHeld,
}

impl From<filesys::Error> for ErrorCode {
    fn from(error: filesys::Error) -> Self {
        Self::File(error)
    }
}

impl From<RegionError> for ErrorCode {
    fn from(error: RegionError) -> Self {
        Self::Memory(error)
    }
}

impl From<LoadError> for ErrorCode {
    fn from(error: LoadError) -> Self {
        match error {
            LoadError::OutOfMemory => Self::OutOfMemory,
            _ => Self::Load(error),
        }
    }
}

impl From<OutOfMemory> for ErrorCode {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

impl From<AllocError> for ErrorCode {
    fn from(_: AllocError) -> Self {
        Self::OutOfMemory
    }
}

impl fmt::Display for ErrorCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::File(error) => return error.fmt(f),
            Self::Memory(error) => return error.fmt(f),
            Self::Load(error) => return error.fmt(f),
            Self::TooMany(things) => return write!(f, "the process has too many {things}"),
            Self::OutOfMemory => "out of memory",
            Self::NoSuchCounter => "no such counter",
            Self::NoSuchFibonacci => "only Fibonacci numbers 0 to 46 fit an int",
            Self::NoFaultInjection => "the kernel was not started with -faults",
            Self::StringTooLong => "the path or command is too long",
            Self::EmptyCommand => "the command is empty",
            Self::BadDescriptor => "bad file descriptor",
            Self::NoMoreEntries => "no more entries",
            Self::NotWaitable => "no such child or thread, or already waited for",
            Self::JoinsItself => "a thread cannot join itself",
            Self::NullPointer => "null pointer",
            Self::NegativeCount => "the count is negative",
            Self::NotInitialized => "the lock or semaphore was never initialized",
            Self::HasWaiters => "threads are waiting for the lock or semaphore",
            Self::AlreadyHeld => "this thread already holds the lock",
            Self::NotHeld => "this thread does not hold the lock",
        })
    }
}
