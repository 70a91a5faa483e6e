//! Entering user mode, and coming back from it.
//!
//! The x86 has no instruction that calls a program. It can only return to one, with `iret`, as if
//! from a trap. So `enter_user` builds the frame that a trap would have left, and returns from it.
//! First it points `esp0` in the task-state segment at its own stack pointer, so that the program's
//! traps build their frames in the same place. During a system call, the kernel stack is this:
//!
//! ```text
//!   high  | floating-point save area     |
//!         | thread_entry                 |
//!         | the caller of `run`          |  owns the process, in local variables
//!         | run                          |
//!         | return address into `run`    |
//!         | ebp ebx esi edi              |  pushed by enter_user
//!         | pointer to the callback      |
//!   esp0  +------------------------------+  in user mode, the stack ends here
//!         | ss esp eflags cs eip         |  pushed by the CPU         \
//!         | error code, vector           |  pushed by the stub         } `Registers`
//!         | ds es eax ecx ... edi        |  pushed by intr_entry      /
//!         | eip ebp, frame's address     |  a link for backtraces, and an argument
//!         | dispatch, deliver            |
//!   low   | the callback: a system call  |
//! ```
//!
//! When the callback is done, there are two ways out. To resume the program, `intr_entry` pops the
//! `Registers` and executes `iret`. If the program is over, as after `exit`, it discards them, pops
//! what `enter_user` pushed, and returns into [`run`]. So `run` is an ordinary call, and whatever
//! the thread owns is dropped by ordinary returns.

use core::ops::ControlFlow;

use bit_field::BitField;
use pintos_lib::syscall;
use x86::irq::PAGE_FAULT_VECTOR;

pub use super::frame::Registers;
use super::frame::{Resume, UserFrame};
use crate::cpu::interrupt;
use crate::memory::pagedir::{self, Access, PageDirectory};
use crate::memory::vaddr::UserAddress;
use crate::scheduler;
use crate::thread::{self, Cancelled};

/// Why a program has entered the kernel.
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

type Callback<'a> = &'a mut dyn FnMut(Trap, &mut Registers) -> Resume;

unsafe extern "C" {
    /// The assembly is in `intr_stubs.rs`. `callback` points to a [`Callback`].
    fn enter_user(registers: &Registers, callback: *mut ());
}

/// Runs a program in `directory`, until `on_trap` breaks or the thread is cancelled.
///
/// `on_trap` is called for each of the program's system calls and exceptions. It is no interrupt
/// handler: it runs as part of the thread, with interrupts on, and may sleep.
pub fn run<T>(
    directory: &PageDirectory,
    registers: &Registers,
    mut on_trap: impl FnMut(Trap, &mut Registers) -> ControlFlow<T>,
) -> Result<T, Cancelled> {
    let mut outcome = Err(Cancelled);
    let mut callback: Callback<'_> = &mut |trap, registers| match on_trap(trap, registers) {
        ControlFlow::Continue(()) if !thread::is_cancelled() => Resume::InterruptedCode,
        ControlFlow::Continue(()) => Resume::CallerOfEnterUser,
        ControlFlow::Break(value) => {
            outcome = Ok(value);
            Resume::CallerOfEnterUser
        }
    };
    if !thread::is_cancelled() {
        let _active = ActiveDirectory::new(directory);
        // SAFETY: the registers are those of user mode, which reaches only what `directory` maps.
        // `callback` outlives the call, and `ActiveDirectory` has checked that it is not nested.
        unsafe { enter_user(registers, (&raw mut callback).cast()) };
    }
    outcome
}

/// While this lives, each context switch to the current thread loads the page directory.
struct ActiveDirectory<'a> {
    _directory: &'a PageDirectory,
}

impl<'a> ActiveDirectory<'a> {
    fn new(directory: &'a PageDirectory) -> Self {
        assert!(interrupt::are_on());
        let mut scheduler = scheduler::lock();
        let thread = scheduler.current_mut();
        let previous = thread.directory.replace(directory.physical());
        assert_eq!(previous, None, "a thread runs one program at a time");
        // SAFETY: interrupts are off, and the directory is borrowed for as long as it is recorded.
        unsafe { pagedir::load(directory.physical()) };
        Self {
            _directory: directory,
        }
    }
}

impl Drop for ActiveDirectory<'_> {
    fn drop(&mut self) {
        scheduler::lock().current_mut().directory = None;
    }
}

/// Chooses where to go after a device interrupt in user mode. A cancelled thread returns from
/// [`run`], which is how the kernel ends a program that loops and makes no system calls.
///
/// # Safety
///
/// The current thread holds no guard that has interrupts off.
pub(super) unsafe fn resume_unless_cancelled() -> Resume {
    if !thread::is_cancelled() {
        return Resume::InterruptedCode;
    }
    // SAFETY: the caller has promised that there is no guard.
    unsafe { interrupt::enable() };
    Resume::CallerOfEnterUser
}

/// Hands a trap from user mode to the callback that [`run`] was given.
///
/// # Safety
///
/// `frame` is the frame of that trap.
pub(super) unsafe fn deliver(frame: *mut UserFrame) -> Resume {
    // SAFETY: the frame is ours, and `run` is still waiting with its callback further up the stack.
    let (frame, callback) =
        unsafe { (&mut *frame, &mut *(*frame).callback.cast::<Callback<'_>>()) };
    let registers = &mut frame.registers;
    let trap = match registers.frame.vector as u8 {
        syscall::INTERRUPT_VECTOR => Trap::SystemCall,
        vector => decode_exception(vector, registers.frame.error_code),
    };
    callback(trap, registers)
}

/// Describes an exception, and turns interrupts on. They have been off since the trap, so that no
/// other thread's page fault could overwrite the faulting address in `cr2`.
fn decode_exception(vector: u8, error_code: u32) -> Trap {
    const WRITE_BIT: usize = 1;
    // SAFETY: reading `cr2` changes nothing.
    let address = UserAddress(unsafe { x86::controlregs::cr2() });
    // SAFETY: a thread that was in user mode holds no guard.
    unsafe { interrupt::enable() };
    if vector != PAGE_FAULT_VECTOR {
        return Trap::Exception { vector };
    }
    let is_write = error_code.get_bit(WRITE_BIT);
    let access = if is_write {
        Access::Write
    } else {
        Access::Read
    };
    Trap::PageFault { address, access }
}
