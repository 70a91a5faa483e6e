//! The error of every allocation that can fail.

/// The kernel heap, the free frames, the commit limit or the thread table has run out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OutOfMemory;

impl From<core::alloc::AllocError> for OutOfMemory {
    fn from(_: core::alloc::AllocError) -> Self {
        Self
    }
}

impl From<alloc::collections::TryReserveError> for OutOfMemory {
    fn from(_: alloc::collections::TryReserveError) -> Self {
        Self
    }
}
