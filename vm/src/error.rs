//! The errors of virtual memory: an access that fails, a frame that cannot be had, and a region
//! that cannot be changed.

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
    /// No frame is free, and eviction cannot write to this place.
    CannotEvict(WriteTarget),
}

/// Where eviction writes a dirty page.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WriteTarget {
    Swap,
    MappedFile,
}

impl FaultReason {
    /// Returns whether the address was wrong. If not, the program had a right to the access, and
    /// the kernel could not bring the page in. Never sleeps.
    pub fn is_bad_address(self) -> bool {
        !matches!(
            self,
            Self::OutOfMemory | Self::DiskError | Self::CannotEvict(_)
        )
    }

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
            FaultReason::CannotEvict(WriteTarget::Swap) => "RAM is full and swap cannot be written",
            FaultReason::CannotEvict(WriteTarget::MappedFile) => {
                "RAM is full and a mapped file cannot be written"
            }
        };
        write!(f, "cannot {verb} {:#010x}: {reason}", self.address.0)
    }
}

/// Why a frame cannot be had. A page fault reports which it was, and a system call only fails.
pub(crate) enum AllocationError {
    OutOfMemory,
    CannotEvict(WriteTarget),
}

impl From<OutOfMemory> for AllocationError {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

impl From<AllocationError> for OutOfMemory {
    fn from(_: AllocationError) -> Self {
        Self
    }
}

impl From<AllocationError> for FaultReason {
    fn from(error: AllocationError) -> Self {
        match error {
            AllocationError::OutOfMemory => Self::OutOfMemory,
            AllocationError::CannotEvict(target) => Self::CannotEvict(target),
        }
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
