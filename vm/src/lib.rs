//! Virtual memory: demand paging, swap, copy-on-write and memory-mapped files.
//!
//! `exec` loads no page. A page gets a frame when its first use causes a page fault (`fault.rs`).
//! When no frame is free, the clock algorithm evicts another page (`evict.rs`).
//!
//! | To answer | The textbook's structure | Here |
//! |---|---|---|
//! | Where is this page of this process? | supplemental page table | `page.rs` |
//! | Which page is in this frame? | frame table | `frame.rs` |
//! | Which processes map this frame? | reverse map | `reverse_map.rs` |
//! | Which swap slots are free? | swap table | `swap.rs` |
//! | What may lie at this address? | regions (Linux's VMAs) | `region.rs`, `segment.rs` |
//!
//! Read `page.rs` first, then `commit.rs`, `reverse_map.rs`, `frame.rs`, `evict.rs` and `fault.rs`.
//! "Page table" means all the translations of one process, except in names that count or add the
//! x86's second-level tables, each of which covers 4 MiB.
//!
//! # Layers
//!
//! A file uses only the files before it in this list.
//!
//! 1. Rules and limits: `error`, `livelock`, `commit`, `frame_quota`, `qemu_hints`, `statistics`.
//! 2. Backing stores, and what lies where: `swap`, `mapped_file`, `region`, `segment`.
//! 3. Pages: `pin`, `page`, `reverse_map`, `program`.
//! 4. Frames: `frame_queue`, `frame`, `evict`, `frame_allocator`, `shutdown`.
//! 5. A process: `address_space`, and its operations `heap`, `mmap`, `stack`, `fork` and `fault`.
//! 6. A thread, as system calls see it: `user_memory`, `pinned_buffer`, `user_copy`.
//!
//! No call goes back up. Eviction does have to change other processes' page tables, but for that it
//! needs only their `SupplementalPageTable`s, which each [`AddressSpace`] enters in a reverse
//! map. The hardware's page tables and the pool of free frames are in `threads/src/memory/`.
//!
//! Unless a comment on it, its type or its file says otherwise, every function may sleep, and so
//! may dropping a value. None may be called while a lock inside the crate `filesys` is held,
//! because getting a frame may write another page to its file.

#![no_std]
#![feature(allocator_api)]
#![forbid(unsafe_code)]

extern crate alloc;

mod address_space;
mod commit;
mod error;
mod evict;
mod fault;
mod fork;
mod frame;
mod frame_allocator;
mod frame_queue;
mod frame_quota;
mod heap;
mod livelock;
mod mapped_file;
mod mmap;
mod page;
mod pin;
mod pinned_buffer;
mod program;
mod qemu_hints;
mod region;
mod reverse_map;
mod segment;
mod shutdown;
mod stack;
mod statistics;
mod swap;
mod user_copy;
mod user_memory;

pub use address_space::AddressSpace;
pub use commit::Commitment;
pub use error::{Fault, FaultReason, RegionError, WriteTarget};
pub use frame_allocator::allocate_wired_frame;
pub use mapped_file::MappingId;
pub use pinned_buffer::PinnedBuffer;
pub use program::Program;
pub use segment::{Segment, Segments};
pub use shutdown::write_back_mappings;
pub use statistics::{page_faults, search_steps};
pub use swap::used_slots as used_swap_slots;
use threads::palloc;
pub use user_copy::UserString;
pub use user_memory::UserMemory;

/// Allocates the frame table and the swap table. Call this while the kernel heap is nearly empty.
pub fn init() {
    swap::init();
    frame::init();
}

/// Sets the commit limit from the frames that are still free, and limits user pages to
/// `user_page_limit` frames (the option `-ul`). Call this once the kernel's own threads exist.
pub fn start(user_page_limit: Option<usize>) {
    let user_page_limit = user_page_limit.unwrap_or(usize::MAX);
    frame_quota::init(user_page_limit);
    commit::init(palloc::free_frames(), user_page_limit, swap::slot_count());
}
