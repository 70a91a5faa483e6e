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
            Self::Exception { vector } => write!(f, "CPU exception {vector}"),
            Self::PageFault(fault) => write!(f, "page fault: {fault}"),
            Self::BadStack(fault) => write!(f, "system call with a bad stack: {fault}"),
            Self::BadArgument(call, fault) => write!(f, "bad pointer in {}: {fault}", call.name()),
            Self::Interrupted => f.write_str("Ctrl-C"),
        }
    }
}
