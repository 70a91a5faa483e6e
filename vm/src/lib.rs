//! Virtual memory.
//!
//! An [`AddressSpace`] knows what each of a process's pages should hold, and brings a page into a
//! frame when it is first touched. The frame table takes frames back when they run out, and the
//! budget sees to it that every page that was promised has somewhere to go.

#![no_std]
#![feature(allocator_api)]
#![deny(unsafe_code)]

extern crate alloc;

mod budget;
mod evict;
mod frame;
mod mmap;
mod page;
mod segment;
mod shutdown;
mod space;
mod swap;
mod thrashing;
mod user_memory;

use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

pub use budget::Reservation;
pub use frame::allocate_wired_frame;
pub use mmap::MappingId;
pub use segment::{Segment, Segments};
pub use shutdown::write_back_mappings;
pub use space::AddressSpace;
pub use swap::used_slots as used_swap_slots;
use threads::{OutOfMemory, palloc};
pub use user_memory::{Pinned, PinnedMut};

/// Why a process cannot have the memory that it reached for. It cannot go on either way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// Nothing is mapped there, or it is read-only.
    BadAddress,
    OutOfMemory,
    /// The page's bytes cannot be read.
    DiskError,
}

impl From<OutOfMemory> for Fault {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

static PAGE_FAULTS: AtomicU32 = AtomicU32::new(0);

/// Makes the frame table, and the map of the swap device if there is one. Call this while the heap
/// is still nearly empty.
pub fn init(user_page_limit: Option<usize>) {
    swap::init();
    frame::init(user_page_limit.unwrap_or(usize::MAX));
}

/// Takes charge of all frames that are still free. Call this once the kernel has its own threads.
pub fn start(user_page_limit: Option<usize>) {
    let user_page_limit = user_page_limit.unwrap_or(usize::MAX);
    budget::init(palloc::free_frames(), user_page_limit, swap::slot_count());
}

/// How many times a program, or the kernel on its behalf, has found a page missing.
pub fn page_faults() -> u32 {
    PAGE_FAULTS.load(Relaxed)
}
