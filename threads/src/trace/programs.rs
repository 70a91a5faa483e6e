//! The hooks for what programs do: their calls, faults and waits, and why they are ended.

use core::fmt::{self, Display, Write};
use core::ptr;

use arrayvec::ArrayVec;
use pintos_lib::syscall::{Argument, Call};

use super::peek::Memory;
use super::{Event, REPORT_DEPTH, WaitKind, is_on, send, stack};
use crate::pagedir::Access;
use crate::user::Registers;
use crate::vaddr::UserAddress;
use crate::{interrupt, scheduler, trace};

const QUOTED_TEXT_MAX: usize = 96;
const QUOTED_BYTES_MAX: usize = 32;

/// Reports why the kernel ends the current thread's process, and where that thread was.
#[inline(never)]
pub fn killed(program: &[u8], cause: &dyn Display, registers: Option<&Registers>) {
    let off = interrupt::disable();
    let calls = registers.map(|registers| Memory::current(&off).calls_of_program(registers));
    let stack = stack::<REPORT_DEPTH>(calls.into_iter().flatten());
    send(&Event::Killed(program, &Sentence::of(cause).0, &stack));
}

#[inline(never)]
pub fn not_loaded(program: &[u8], reason: &dyn Display) {
    send(&Event::LoadFailed(program, &Sentence::of(reason).0));
}

/// Notes the id by which programs know the current thread.
pub fn identify(id: u32) {
    scheduler::lock().current_mut().user_id = id;
    trace!(UserThreadId(id));
}

/// A wait of a program, which to the scheduler is one on a condition variable like any other.
pub(crate) struct UserWait<'a> {
    pub kind: WaitKind,
    pub which: usize,
    pub holder: &'a (dyn Fn() -> Option<u32> + Sync),
}

/// Runs `sleep`, and meanwhile lets it be known what for. `holder` gives the user id of the thread
/// that can end the wait. It may run in a handler, with the scheduler locked.
pub fn waiting<T>(
    (kind, which): (WaitKind, usize),
    holder: &(dyn Fn() -> Option<u32> + Sync),
    sleep: impl FnOnce() -> T,
) -> T {
    let wait = UserWait {
        kind,
        which,
        holder,
    };
    scheduler::lock().current_mut().user_wait = ptr::from_ref(&wait).expose_provenance();
    let outcome = sleep();
    scheduler::lock().current_mut().user_wait = 0;
    outcome
}

/// A page fault, which lasts until this is dropped.
#[must_use]
pub struct Fault(());

pub fn fault(address: UserAddress, access: Access) -> Fault {
    trace!(PageFault(address.0, access == Access::Write));
    Fault(())
}

impl Drop for Fault {
    fn drop(&mut self) {
        trace!(PageFaultHandled);
    }
}

/// A system call begins.
pub fn called(call: Call, arguments @ [first, second, third]: [u32; 3]) {
    trace!(Syscall(call as u32, first, second, third));
    quote(call, arguments);
}

/// Why the call is about to return its error value, or less than was asked for.
pub fn refused(reason: &dyn Display) {
    #[inline(never)]
    fn explain(reason: &dyn Display) {
        send(&Event::SyscallError(&Sentence::of(reason).0));
    }
    if is_on() {
        explain(reason);
    }
}

/// Records the first bytes of the strings and buffers that a call is given.
#[inline(never)]
pub fn quote(call: Call, arguments: [u32; 3]) {
    for (index, (kind, address)) in call.arguments().iter().zip(arguments).enumerate() {
        let wanted = match kind {
            Argument::Text => QUOTED_TEXT_MAX,
            Argument::Bytes => QUOTED_BYTES_MAX.min(arguments[index + 1] as usize),
            _ => continue,
        };
        let mut buffer = [0; QUOTED_TEXT_MAX];
        let off = interrupt::disable();
        let bytes = Memory::current(&off).read_user(address as usize, &mut buffer[..wanted]);
        trace!(SyscallArgument(index, bytes));
    }
}

/// Text that is cut short where it does not fit.
struct Sentence(ArrayVec<u8, 160>);

impl Sentence {
    fn of(text: &dyn Display) -> Self {
        let mut sentence = Self(ArrayVec::new());
        let _ = write!(sentence, "{text}");
        sentence
    }
}

impl Write for Sentence {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        (text.bytes()).try_for_each(|byte| self.0.try_push(byte).or(Err(fmt::Error)))
    }
}
