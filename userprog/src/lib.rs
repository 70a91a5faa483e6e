//! Processes: loading programs, running their threads, and their system calls.
//!
//! Nothing that a program does can panic the kernel. A call with a bad value returns an error,
//! and a bad address or a CPU exception ends that one process.
//!
//! Read in this order: `process`, `thread`, `syscall`, `exec`.

#![no_std]
#![feature(allocator_api)]
#![forbid(unsafe_code)]

extern crate alloc;

mod arguments;
mod cause;
mod children;
mod console;
mod crew;
mod descriptors;
mod exec;
mod foreground;
mod load;
mod process;
mod refusal;
mod synch;
mod syscall;
mod thread;
mod trace;

use filesys::FileSystem;
use pintos_lib::syscall::Abi;

/// What all processes have in common.
pub struct System {
    pub filesys: FileSystem,
    pub abi: Abi,
    /// The most bytes in the heap of one process.
    pub heap_max: usize,
    /// Whether programs may make the kernel's allocations fail.
    pub fault_injection: bool,
    /// Shuts the machine down in good order.
    pub halt: fn() -> !,
}

pub use console::stop_output;
pub use exec::run;
