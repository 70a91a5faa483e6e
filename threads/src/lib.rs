//! The CPU and who runs on it.
//!
//! Most of the kernel's `unsafe` code is here, behind types that the crates above use safely.
//! There is one CPU, so turning interrupts off is all it takes to be alone.

#![no_std]
#![feature(allocator_api)]

extern crate alloc;

pub mod debug;
pub mod fault_injection;
pub mod fpu;
mod gdt;
mod idt;
pub mod interrupt;
mod intr_stubs;
pub mod malloc;
pub mod pagedir;
pub mod palloc;
pub mod preemption;
mod pte;
mod scheduler;
pub mod stack;
mod switch;
pub mod synch;
pub mod thread;
pub mod trace;
pub mod user;
pub mod vaddr;

use core::ops::Range;

/// The kernel heap, the frames or the thread table has run out.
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
