//! The CPU and who runs on it.
//!
//! Most of the kernel's `unsafe` code is here, behind types that the crates above use safely.
//! There is one CPU, so turning interrupts off is all it takes to be alone.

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

pub use cpu::{fpu, interrupt, preemption};
use cpu::{gdt, switch};
use memory::pte;
pub use memory::{OutOfMemory, fault_injection, malloc, pagedir, palloc, stack, vaddr};
pub use trap::user;
use trap::{idt, intr_stubs};

/// Sets up the CPU's tables and the allocators, and makes the caller the idle thread.
///
/// # Safety
///
/// Call once, with interrupts off. The ranges are page-aligned physical addresses of RAM below
/// [`vaddr::RAM_MAX`] that nothing else uses, and that the boot page tables map.
pub unsafe fn init(heap: Range<usize>, frames: [Range<usize>; palloc::REGIONS]) {
    // SAFETY: these are the caller's promises, passed on.
    unsafe {
        pagedir::init();
        trace::init();
        gdt::init();
        idt::init();
        malloc::init(heap);
        palloc::init(frames);
    }
    fpu::init();
    scheduler::init(stack::init());
}
