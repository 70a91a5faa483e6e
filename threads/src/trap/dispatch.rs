//! Choosing the handler for each trap.

use x86::irq::{
    DEBUG_VECTOR, DEVICE_NOT_AVAILABLE_VECTOR, NONMASKABLE_INTERRUPT_VECTOR, PAGE_FAULT_VECTOR,
};

use super::frame::{InterruptFrame, Resume};
use super::{exception, lazy_fpu, snapshot, user};
use crate::cpu::fpu;
use crate::cpu::interrupt::{self, DEVICE_VECTORS};
use crate::scheduler;

/// Handles an interrupt, an exception or a system call.
///
/// # Safety
///
/// Only `intr_entry` calls this, with the frame that it has just built.
pub(super) unsafe extern "C" fn dispatch(frame: *mut InterruptFrame) -> Resume {
    // SAFETY: the frame is on our own stack.
    let registers = unsafe { &*frame };
    match registers.vector as u8 {
        vector if DEVICE_VECTORS.contains(&vector) => {
            interrupt::run_device_handler(vector - DEVICE_VECTORS.start, registers.is_from_user());
            // The timer may have ended the time slice, or the handler may have woken a thread that
            // should run now. If so, this call returns only when our thread runs again.
            scheduler::lock().preempt();
            if registers.is_from_user() {
                // SAFETY: a thread that was in user mode holds no guard.
                return unsafe { user::resume_unless_cancelled() };
            }
        }
        NONMASKABLE_INTERRUPT_VECTOR => snapshot::take(registers),
        DEVICE_NOT_AVAILABLE_VECTOR if fpu::is_present() => lazy_fpu::handle_trap(),
        // SAFETY: the frame is this trap's.
        PAGE_FAULT_VECTOR => return unsafe { page_fault(frame) },
        // SAFETY: only `user::run` enters user mode, so the frame is the start of a `UserFrame`.
        _ if registers.is_from_user() => return unsafe { user::deliver(frame.cast()) },
        // `mov ss` delays a single-step trap by one instruction. If that is a program's `int
        // $0x30`, the trap arrives in the kernel. It is no bug of the kernel's, and needs no
        // handling.
        DEBUG_VECTOR => {}
        _ => exception::in_kernel(registers),
    }
    Resume::InterruptedCode
}

/// Hands a program's page fault to its process, which asks `vm` for the page. The kernel itself
/// never faults, because it reaches user memory only through the page tables.
///
/// This is a function of its own, with a plain symbol, so that `break page_fault` works in gdb.
///
/// # Safety
///
/// `frame` is the frame of the fault.
#[inline(never)]
#[unsafe(no_mangle)]
unsafe fn page_fault(frame: *mut InterruptFrame) -> Resume {
    // SAFETY: as in `dispatch`.
    unsafe {
        // With a call of `is_from_user` here, gdb would show the breakpoint as being in that.
        match (*frame).cs & 3 {
            3 => user::deliver(frame.cast()),
            _ => exception::in_kernel(&*frame),
        }
    }
}
