//! Threads, and all that they stand on: the CPU's tables, interrupts, page tables and allocators.
//!
//! Start with [`thread`], then read `scheduler` and [`synch`]. The crate has these layers, and each
//! imports only the ones below it:
//!
//! ```text
//! trap/                 entry to the kernel: interrupts, exceptions, system calls, user mode
//! thread.rs, synch/     what the rest of the kernel calls: spawn, sleep, locks, semaphores
//! scheduler/            which thread runs, how the others wait, priority donation
//! trace/                reports to `pintos`, the launcher on the host; skip it at first
//! memory/               frames, page tables, the heap, kernel stacks
//! cpu/                  interrupts on and off, the context switch, segments, floating point
//! ```
//!
//! Four calls must go back up, and each does so through a function that a higher layer hands down:
//!
//! - A device interrupt calls the drivers: [`interrupt::set_device_handler`].
//! - A trap from user mode calls the process that runs there: [`user::run`].
//! - Turning preemption back on may call the scheduler: `preemption::set_reschedule`.
//! - A double fault calls the code that reports it: `gdt::init`.
//!
//! Throughout the kernel, to *sleep* is to block: to leave the CPU until something wakes the
//! thread. The Pintos manual uses the word so too. `thread::sleep` and the state `Sleeping` are the
//! case in which the clock does the waking. A function that "never sleeps" can still be preempted,
//! like any code that runs with interrupts and preemption on. In particular, waking a more urgent
//! thread switches to it at once.
//!
//! Most of the kernel's `unsafe` code is here, behind types that the crates above use safely.

#![no_std]
#![feature(allocator_api)]

extern crate alloc;

mod cpu;
pub mod debug;
mod memory;
mod scheduler;
pub mod synch;
pub mod thread;
pub mod trace;
mod trap;

use core::ops::Range;

pub use cpu::{interrupt, preemption};
pub use memory::{OutOfMemory, fault_injection, malloc, pagedir, palloc, stack, vaddr};
pub use trap::{lazy_fpu as fpu, user};

/// Sets up the CPU's tables and the allocators, and makes the caller the idle thread.
///
/// # Safety
///
/// Call once, with interrupts off. The ranges are page-aligned physical addresses of RAM below
/// [`vaddr::RAM_MAX`] that nothing else uses, and that the boot page tables map.
pub unsafe fn init(heap: Range<usize>, frames: [Range<usize>; palloc::REGIONS]) {
    // SAFETY: the caller has promised what each of these needs, and the order meets the rest.
    unsafe {
        pagedir::init();
        trace::init();
        cpu::gdt::init(pagedir::kernel_directory(), trap::exception::double_fault);
        trap::idt::init();
        malloc::init(heap);
        palloc::init(frames);
    }
    cpu::fpu::init();
    scheduler::init(stack::init());
}
