//! Virtual memory.
//!
//! An [`AddressSpace`] knows what each of a process's pages should hold, and a page comes into a
//! frame when it is first touched. The frame table takes frames back when they run out, and the
//! budget sees to it that every page that was promised has somewhere to go. Each thread reaches
//! the space through a [`UserMemory`] of its own.
//!
//! Read in this order: `page`, `frame`, `fault`, `evict`, `sharing`, `pin`.

#![no_std]
#![feature(allocator_api)]
#![forbid(unsafe_code)]

extern crate alloc;

mod budget;
mod evict;
mod fault;
mod fork;
mod frame;
mod heap;
mod layout;
mod mmap;
mod page;
mod pin;
mod program;
mod segment;
mod sharing;
mod shutdown;
mod space;
mod stack;
mod supply;
mod swap;
mod thrashing;
mod user_memory;

pub use budget::Commitment;
pub use fault::{Fault, Problem, page_faults};
pub use layout::RegionError;
pub use mmap::MappingId;
pub use pin::PinnedBuffer;
pub use program::Program;
pub use segment::{Segment, Segments};
pub use shutdown::write_back_mappings;
pub use space::AddressSpace;
pub use supply::allocate_wired_frame;
pub use swap::used_slots as used_swap_slots;
use threads::palloc;
pub use user_memory::{UserMemory, UserString};

/// Makes the frame table, and the map of the swap device if there is one. Call this while the heap
/// is still nearly empty.
pub fn init() {
    swap::init();
    frame::init();
}

/// Takes charge of all frames that are still free. Call this once the kernel has its own threads.
pub fn start(user_page_limit: Option<usize>) {
    let user_page_limit = user_page_limit.unwrap_or(usize::MAX);
    supply::init(user_page_limit);
    budget::init(palloc::free_frames(), user_page_limit, swap::slot_count());
}
