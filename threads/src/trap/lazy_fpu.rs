//! Lazy switching of the floating-point registers, so that each thread has its own.
//!
//! A context switch leaves the registers as their last user left them, and makes the next use by
//! any other thread trap. Only then are the old values saved and the new ones loaded. So a thread
//! that uses no floating point pays nothing. The kernel is compiled to use none, which is why the
//! registers survive a system call.
//!
//! A thread's saved values lie at the top of its kernel stack, so its first use of floating point
//! cannot fail for want of memory.

use alloc::boxed::Box;
use core::mem;

use crate::cpu::current::{ThreadId, current};
use crate::cpu::fpu::{self, FpuRegisters};
use crate::memory::OutOfMemory;
use crate::scheduler;

/// Handles the trap by giving the FPU to the current thread. Its instruction then runs again.
pub(super) fn handle_trap() {
    let mut scheduler = scheduler::lock();
    let has_saved_values = mem::replace(&mut scheduler.current_mut().uses_fpu, true);
    let save_area = |id: ThreadId| {
        let stack = scheduler.threads[id].stack.as_ref();
        let stack = stack.expect("the idle thread uses no floating point");
        // SAFETY: the area is mapped while its thread lives, and is touched only under this lock.
        unsafe { &mut *fpu::save_area(stack.top()) }
    };
    if let Some(previous_owner) = fpu::take_ownership() {
        save_area(previous_owner).save();
    }
    if has_saved_values {
        save_area(current()).load();
    } else {
        FpuRegisters::INITIAL.load();
    }
}

/// A copy of one thread's floating-point registers, for the child of a `fork` to start from.
pub struct Snapshot(Option<Box<FpuRegisters>>);

impl Snapshot {
    /// Copies the current thread's registers. Never sleeps.
    pub fn take() -> Result<Self, OutOfMemory> {
        if !scheduler::lock().current().uses_fpu {
            return Ok(Self(None));
        }
        let mut registers = Box::try_new(FpuRegisters::INITIAL)?;
        registers.save();
        Ok(Self(Some(registers)))
    }

    /// Gives the copy to the current thread, which has not used floating point yet.
    pub fn install(self) {
        if let Some(registers) = self.0 {
            registers.load();
        }
    }
}
