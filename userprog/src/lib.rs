//! User programs: processes, their threads, and their system calls.
//!
//! Nothing that a program does can panic the kernel. A system call with a bad value returns an
//! error, and a bad address or a CPU exception kills that one process.
//!
//! Read `process` first: it follows a process from `exec` to `exit`. Then read `exit_table`, for
//! `wait`, zombies and orphans, and `syscall`. A file uses only the rows above its own:
//!
//! | Files | Subject |
//! |---|---|
//! | `arguments`, `load` | argument passing, and ELF loading |
//! | `console`, `job`, `trace` | console output, Ctrl-C, and reports for debugging |
//! | `exit_reason`, then `error` | why a thread exits, and why a system call fails |
//! | `descriptors`, `exit_table`, then `synch` | the tables that a process owns |
//! | `pcb`, then `thread` | the state of a process, and of each of its threads |
//! | `process` | `exec`, `fork`, the trap loop and `exit` |
//! | `syscall` | the system-call handler, and each call |
//!
//! One call goes the other way: the trap loop in `process` calls `syscall::handler`.

#![no_std]
#![feature(allocator_api)]
#![forbid(unsafe_code)]

extern crate alloc;

mod arguments;
mod console;
mod descriptors;
mod error;
mod exit_reason;
mod exit_table;
mod job;
mod load;
mod pcb;
mod process;
mod synch;
mod syscall;
mod thread;
mod trace;

use filesys::FileSystem;
use pintos_lib::syscall::Abi;

pub use console::stop_output;
pub use process::run;

/// The services and settings that all processes share. They are fixed at boot.
pub struct System {
    pub filesys: FileSystem,
    /// The course whose system-call numbers programs use.
    pub abi: Abi,
    /// The most bytes in the heap of one process.
    pub heap_max: usize,
    /// Whether programs may make the kernel's allocations fail.
    pub fault_injection: bool,
    /// Writes everything to the disk and powers off.
    pub halt: fn() -> !,
}
