//! The kernel's own memory: physical frames, the heap, page tables and kernel stacks.
//!
//! Nothing here sleeps or knows about threads. Demand paging and eviction are in the `vm` crate.
//!
//! Read `vaddr` first (the layout of virtual memory), then `palloc` (frames), `pte` and `pagedir`
//! (the hardware's page tables), `malloc` (the heap) and `stack` (kernel stacks). Each uses only
//! those before it, and the two small files about running out of memory.

pub mod fault_injection;
pub mod malloc;
mod out_of_memory;
pub mod pagedir;
pub mod palloc;
pub(crate) mod pte;
pub mod stack;
pub mod vaddr;

pub use out_of_memory::OutOfMemory;
