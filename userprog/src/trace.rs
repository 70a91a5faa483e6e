//! Reports about processes, for debugging: their system calls, and why the kernel kills them. They
//! go to `pintos` by the debug channel, and not to the console.
//!
//! Nothing here sleeps or changes what a process does, so a first reading can skip this file.

use core::fmt::{self, Display, Write};

use arrayvec::ArrayVec;
use pintos_lib::syscall::{ARGUMENTS_MAX, Argument, Call};
use threads::trace::{Event, is_on, peek, send};
use threads::user::Registers;

/// How much of a string argument the log of system calls shows: about one line of it.
const TEXT_BYTES_MAX: usize = 96;
/// How much of a buffer argument the log shows: enough to recognise the data.
const BUFFER_BYTES_MAX: usize = 32;

/// Reports why the kernel kills the current thread's process, and where that thread was.
// Not inlined, so that its buffers take no room on the stack of every system call.
#[inline(never)]
pub(crate) fn killed(program: &[u8], cause: &dyn Display, registers: Option<&Registers>) {
    let stack = registers.map(Registers::call_stack).unwrap_or_default();
    send(&Event::Killed(program, &Message::of(cause).0, &stack));
}

/// Reports why an executable cannot be loaded.
pub(crate) fn load_failed(program: &[u8], reason: &dyn Display) {
    send(&Event::LoadFailed(program, &Message::of(reason).0));
}

/// Records the start of a system call.
pub(crate) fn syscall(call: Call, arguments: [u32; ARGUMENTS_MAX]) {
    if is_on() {
        let [first, second, third, fourth] = arguments;
        send(&Event::Syscall(call as u32, first, second, third, fourth));
        syscall_arguments(call, arguments);
    }
}

/// Records the result of a system call. The arguments are recorded again, because their pages may
/// not have been present until the call read them.
pub(crate) fn syscall_return(call: Call, arguments: [u32; ARGUMENTS_MAX], result: u32) {
    if is_on() {
        syscall_arguments(call, arguments);
        send(&Event::SyscallReturn(result));
    }
}

/// Records the first bytes of the strings and buffers that a system call is given.
// Not inlined, for the same reason as `killed`.
#[inline(never)]
fn syscall_arguments(call: Call, arguments: [u32; ARGUMENTS_MAX]) {
    for (index, (kind, address)) in call.arguments().iter().zip(arguments).enumerate() {
        let wanted = match kind {
            Argument::Text => TEXT_BYTES_MAX,
            Argument::Bytes => BUFFER_BYTES_MAX.min(arguments[index + 1] as usize),
            _ => continue,
        };
        let mut buffer = [0; TEXT_BYTES_MAX];
        let bytes = peek::read_user(address as usize, &mut buffer[..wanted]);
        send(&Event::SyscallArgument(index, bytes));
    }
}

/// Records why a system call is about to return its error value, or less than was asked for.
// Not inlined, for the same reason as `killed`.
#[inline(never)]
pub(crate) fn syscall_error(reason: &dyn Display) {
    if is_on() {
        send(&Event::SyscallError(&Message::of(reason).0));
    }
}

/// Formatted text, cut short after 160 bytes: two lines of a terminal.
struct Message(ArrayVec<u8, 160>);

impl Message {
    fn of(text: &dyn Display) -> Self {
        let mut message = Self(ArrayVec::new());
        let _ = write!(message, "{text}");
        message
    }
}

impl Write for Message {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        (text.bytes()).try_for_each(|byte| self.0.try_push(byte).or(Err(fmt::Error)))
    }
}
