//! Why a thread exits, and why the kernel kills a process.

use core::fmt;

use pintos_lib::syscall::Call;
use vm::Fault;

/// Why a thread stops running its program.
pub(crate) enum ExitReason {
    /// The thread called `thread_exit`. The rest of the process goes on.
    ThreadExit,
    /// The thread called `exit` with this status, which ends the whole process.
    ProcessExit(i32),
    /// The thread did something for which the kernel kills the whole process.
    Killed(KillCause),
    /// The thread was cancelled, because its process is exiting or because of Ctrl-C.
    Cancelled,
}

/// Why the kernel kills a process. Unix would send it a signal, such as `SIGSEGV` or `SIGINT`.
#[derive(Clone, Copy, Debug)]
pub(crate) enum KillCause {
    /// The program caused a CPU exception other than a page fault.
    Exception {
        vector: u8,
    },
    /// An instruction of the program caused a page fault that could not be resolved.
    PageFault(Fault),
    /// The number or the arguments of a system call could not be read from the user stack.
    BadStack(Fault),
    /// An argument of this system call pointed to memory that the program may not use.
    BadPointer(Call, Fault),
    /// A system call needed memory that the program may use, and the kernel could not page it in.
    /// The call is not known if that memory held its number or its arguments.
    CannotPageIn(Option<Call>, Fault),
    CtrlC,
}

impl KillCause {
    /// Returns the cause for a fault in `call`, or in fetching a call from the user stack.
    pub fn in_syscall(call: Option<Call>, fault: Fault) -> Self {
        match call {
            _ if !fault.reason.is_bad_address() => Self::CannotPageIn(call, fault),
            Some(call) => Self::BadPointer(call, fault),
            None => Self::BadStack(fault),
        }
    }
}

impl fmt::Display for KillCause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Exception { vector } => {
                write!(f, "{} (exception {vector})", exception_name(*vector))
            }
            Self::PageFault(fault) => write!(f, "page fault: {fault}"),
            Self::BadStack(fault) => write!(f, "system call with a bad stack: {fault}"),
            Self::BadPointer(call, fault) => {
                write!(f, "bad pointer given to {}: {fault}", call.name())
            }
            Self::CannotPageIn(call, fault) => {
                let name = call.map_or("a system call", Call::name);
                write!(f, "page fault in {name}: {fault}")
            }
            Self::CtrlC => f.write_str("Ctrl-C"),
        }
    }
}

/// Describes the CPU exceptions that a program can cause, other than a page fault.
fn exception_name(vector: u8) -> &'static str {
    match vector {
        0 => "division by zero, or a quotient too large",
        1 => "single step",
        5 => "index out of bounds",
        6 => "invalid instruction",
        11..=13 => "privileged instruction, or a bad segment or alignment",
        16 | 19 => "floating-point error",
        _ => "fault",
    }
}
