//! Why the kernel ends a process.

use core::fmt;

use pintos_lib::syscall::Call;
use vm::Fault;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Cause {
    Exception {
        vector: u8,
    },
    /// Of one of the program's own instructions.
    PageFault(Fault),
    /// The number or the arguments of a call could not be read from the stack.
    BadStack(Fault),
    BadArgument(Call, Fault),
    Interrupted,
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Exception { vector } => {
                write!(f, "{} (exception {vector})", exception_name(*vector))
            }
            Self::PageFault(fault) => write!(f, "page fault: {fault}"),
            Self::BadStack(fault) => write!(f, "system call with a bad stack: {fault}"),
            Self::BadArgument(call, fault) => {
                write!(f, "bad pointer given to {}: {fault}", call.name())
            }
            Self::Interrupted => f.write_str("Ctrl-C"),
        }
    }
}

/// Those that a program can cause, other than a page fault.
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
