//! The errors of virtual memory: an access that is refused, and a region that cannot be changed.

use core::fmt;

use threads::OutOfMemory;
use threads::pagedir::Access;
use threads::vaddr::UserAddress;

/// A page fault that cannot be resolved, which Unix calls a segmentation fault. The process is
/// killed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fault {
    pub address: UserAddress,
    pub access: Access,
    pub reason: FaultReason,
}

/// Why a page fault cannot be resolved. [`Fault`]'s `Display` words each reason.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FaultReason {
    Unmapped,
    KernelMemory,
    ReadOnly,
    BelowStackPointer,
    StackOverflow,
    OutOfMemory,
    DiskError,
}

impl FaultReason {
    pub(crate) fn at(self, address: UserAddress, access: Access) -> Fault {
        Fault {
            address,
            access,
            reason: self,
        }
    }
}

impl From<OutOfMemory> for FaultReason {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verb = match self.access {
            Access::Read => "read",
            Access::Write => "write",
        };
        let reason = match self.reason {
            FaultReason::Unmapped => "nothing is mapped there",
            FaultReason::KernelMemory => "that is the kernel's memory",
            FaultReason::ReadOnly => "that memory is read-only",
            FaultReason::BelowStackPointer => "that is too far below the stack pointer",
            FaultReason::StackOverflow => "the stack has overflowed",
            FaultReason::OutOfMemory => "RAM and swap have run out",
            FaultReason::DiskError => "the disk cannot read that page",
        };
        write!(f, "cannot {verb} {:#010x}: {reason}", self.address.0)
    }
}

/// Why a mapped file, a stack or a part of the heap cannot be added or removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RegionError {
    BadAddress,
    Overlap,
    EmptyFile,
    NoSuchMapping,
    TooMany,
    OutOfMemory,
    File(filesys::Error),
}

impl From<OutOfMemory> for RegionError {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

impl fmt::Display for RegionError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::BadAddress => "the address is misaligned or out of range",
            Self::Overlap => "something else is at those addresses",
            Self::EmptyFile => "the file is empty",
            Self::NoSuchMapping => "no such mapping",
            Self::TooMany => "the process has too many",
            Self::OutOfMemory => "out of memory",
            Self::File(error) => return error.fmt(f),
        })
    }
}
