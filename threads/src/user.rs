//! Running a program in user mode.
//!
//! [`run`] is an ordinary call that returns when the program is done, so whatever a process owns
//! can live in its thread's local variables and be dropped like any other.

use core::ops::ControlFlow;

use bit_field::BitField;
use pintos_lib::syscall;
use x86::irq::PAGE_FAULT_VECTOR;

use crate::interrupt;
use crate::intr_stubs::{self, Resume, UserFrame};
use crate::pagedir::Access;
use crate::vaddr::UserAddress;

/// Why a program stopped for the kernel.
pub enum Trap<'a> {
    /// `result` is the program's `eax`.
    SystemCall { result: &'a mut u32 },
    PageFault {
        address: UserAddress,
        access: Access,
    },
    /// Any other CPU exception.
    Exception,
}

type Handler<'a> = &'a mut dyn FnMut(Trap<'_>, UserAddress) -> Resume;

/// Runs the current thread's address space from `entry`, until `handle` breaks.
///
/// `handle` gets each trap and the program's stack pointer. It runs with interrupts on, and may
/// sleep.
pub fn run<T>(
    entry: UserAddress,
    stack_pointer: UserAddress,
    mut handle: impl FnMut(Trap<'_>, UserAddress) -> ControlFlow<T>,
) -> T {
    assert!(interrupt::are_on());
    let mut outcome = None;
    let mut handler: Handler<'_> = &mut |trap, stack_pointer| match handle(trap, stack_pointer) {
        ControlFlow::Continue(()) => Resume::InterruptedCode,
        ControlFlow::Break(value) => {
            outcome = Some(value);
            Resume::CallerOfEnterUser
        }
    };
    // SAFETY: user mode can touch no kernel memory, and `handler` outlives the call.
    unsafe { intr_stubs::enter_user(entry.0, stack_pointer.0, (&raw mut handler).cast()) };
    outcome.expect("only the handler leaves user mode")
}

/// Hands a trap from user mode to the handler that [`run`] was given.
///
/// # Safety
///
/// `frame` is the frame of that trap.
pub(crate) unsafe fn deliver(frame: *mut UserFrame) -> Resume {
    // SAFETY: the frame is ours, and `run` is still waiting with its handler further up the stack.
    let (frame, handler) = unsafe { (&mut *frame, &mut *(*frame).handler.cast::<Handler<'_>>()) };
    let registers = &mut frame.registers;
    let trap = match registers.vector as u8 {
        syscall::INTERRUPT_VECTOR => Trap::SystemCall {
            result: &mut registers.eax,
        },
        vector => exception(vector, registers.error_code),
    };
    handler(trap, UserAddress(frame.esp as usize))
}

/// Exceptions arrive with interrupts off, so that no other fault overwrites `cr2` first.
fn exception(vector: u8, error_code: u32) -> Trap<'static> {
    // SAFETY: reading `cr2` changes nothing.
    let address = UserAddress(unsafe { x86::controlregs::cr2() });
    // SAFETY: a thread that was in user mode holds no guard.
    unsafe { interrupt::enable() };
    if vector != PAGE_FAULT_VECTOR {
        return Trap::Exception;
    }
    let access = match error_code.get_bit(1) {
        true => Access::Write,
        false => Access::Read,
    };
    Trap::PageFault { address, access }
}
