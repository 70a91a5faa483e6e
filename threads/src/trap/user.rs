//! Running a program in user mode.
//!
//! [`run`] is an ordinary call that returns when the thread is done with the program, so whatever
//! it owns can live in local variables and be dropped like any other.

use core::ops::ControlFlow;

use bit_field::BitField;
use pintos_lib::syscall;
use x86::bits32::eflags::EFlags;
use x86::irq::PAGE_FAULT_VECTOR;

use crate::intr_stubs::{self, InterruptFrame, Resume, UserFrame};
use crate::pagedir::{self, Access, PageDirectory};
use crate::thread::{self, Cancelled};
use crate::vaddr::UserAddress;
use crate::{gdt, interrupt, scheduler};

/// Why a program stopped for the kernel.
pub enum Trap {
    SystemCall,
    PageFault {
        address: UserAddress,
        access: Access,
    },
    /// Any other CPU exception.
    Exception {
        vector: u8,
    },
}

/// A program's registers. Safe code cannot give them any privilege.
#[repr(C)]
#[derive(Clone)]
pub struct Registers {
    frame: InterruptFrame,
    esp: u32,
    ss: u32,
}

impl Registers {
    /// For a new thread, which learns nothing from what the kernel left in the others.
    pub fn new(entry: UserAddress, stack_pointer: UserAddress) -> Self {
        let data = gdt::USER_DATA.into();
        Self {
            frame: InterruptFrame {
                eip: entry.0 as u32,
                cs: gdt::USER_CODE.into(),
                ds: data,
                es: data,
                eflags: EFlags::FLAGS_IF.bits(),
                ..InterruptFrame::default()
            },
            esp: stack_pointer.0 as u32,
            ss: data,
        }
    }

    pub fn instruction_pointer(&self) -> UserAddress {
        UserAddress(self.frame.eip as usize)
    }

    pub fn stack_pointer(&self) -> UserAddress {
        UserAddress(self.esp as usize)
    }

    pub fn frame_pointer(&self) -> UserAddress {
        UserAddress(self.frame.ebp as usize)
    }

    /// Returns where the current program is, and then its return addresses, for a report.
    pub fn call_stack(&self) -> arrayvec::ArrayVec<[u8; 4], { crate::trace::REPORT_DEPTH }> {
        let off = interrupt::disable();
        crate::trace::stack(crate::trace::peek::Memory::current(&off).calls_of_program(self))
    }

    /// Sets what a system call returns.
    pub fn set_result(&mut self, result: u32) {
        self.frame.eax = result;
    }
}

type Handler<'a> = &'a mut dyn FnMut(Trap, &mut Registers) -> Resume;

/// Runs a program in `directory`, until `handle` breaks or the thread is cancelled.
///
/// `handle` gets each trap. It runs with interrupts on, and may sleep.
pub fn run<T>(
    directory: &PageDirectory,
    registers: &Registers,
    mut handle: impl FnMut(Trap, &mut Registers) -> ControlFlow<T>,
) -> Result<T, Cancelled> {
    let mut outcome = Err(Cancelled);
    let mut handler: Handler<'_> = &mut |trap, registers| match handle(trap, registers) {
        ControlFlow::Continue(()) if !thread::is_cancelled() => Resume::InterruptedCode,
        ControlFlow::Continue(()) => Resume::CallerOfEnterUser,
        ControlFlow::Break(value) => {
            outcome = Ok(value);
            Resume::CallerOfEnterUser
        }
    };
    if !thread::is_cancelled() {
        let _active = Active::new(directory);
        // SAFETY: the registers are those of user mode, which reaches only what `directory` maps.
        // `handler` outlives the call, and `Active` has checked that this is not a nested one.
        unsafe { intr_stubs::enter_user(registers, (&raw mut handler).cast()) };
    }
    outcome
}

/// While this lives, the scheduler loads the directory whenever the current thread runs.
struct Active<'a> {
    _directory: &'a PageDirectory,
}

impl<'a> Active<'a> {
    fn new(directory: &'a PageDirectory) -> Self {
        assert!(interrupt::are_on());
        let mut scheduler = scheduler::lock();
        let previous = scheduler
            .current_mut()
            .directory
            .replace(directory.physical());
        assert_eq!(previous, None, "a thread runs one program at a time");
        // SAFETY: interrupts are off, and the directory is borrowed for as long as it is recorded.
        unsafe { pagedir::load(directory.physical()) };
        Self {
            _directory: directory,
        }
    }
}

impl Drop for Active<'_> {
    fn drop(&mut self) {
        scheduler::lock().current_mut().directory = None;
    }
}

/// Ends a device interrupt that came in user mode. This is how a thread that spins is ended.
///
/// # Safety
///
/// The current thread holds no guard that has interrupts off.
pub(crate) unsafe fn resume_unless_cancelled() -> Resume {
    if !thread::is_cancelled() {
        return Resume::InterruptedCode;
    }
    // SAFETY: the caller's promise.
    unsafe { interrupt::enable() };
    Resume::CallerOfEnterUser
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
    let trap = match registers.frame.vector as u8 {
        syscall::INTERRUPT_VECTOR => Trap::SystemCall,
        vector => exception(vector, registers.frame.error_code),
    };
    handler(trap, registers)
}

/// Exceptions arrive with interrupts off, so that no other fault overwrites `cr2` first.
fn exception(vector: u8, error_code: u32) -> Trap {
    // SAFETY: reading `cr2` changes nothing.
    let address = UserAddress(unsafe { x86::controlregs::cr2() });
    // SAFETY: a thread that was in user mode holds no guard.
    unsafe { interrupt::enable() };
    if vector != PAGE_FAULT_VECTOR {
        return Trap::Exception { vector };
    }
    let access = match error_code.get_bit(1) {
        true => Access::Write,
        false => Access::Read,
    };
    Trap::PageFault { address, access }
}
