//! Starting other programs, and ending this one.

use core::ffi::CStr;
use core::mem::ManuallyDrop;

use crate::error::number;
pub use crate::raw::exit;
use crate::syscall::Call;
use crate::{Result, raw};

/// Runs `command` to its end, and returns its exit status.
pub fn run(command: &CStr) -> Result<i32> {
    Child::spawn(command).map(Child::wait)
}

/// A process that this one started. Dropping it waits for it to end.
#[derive(Debug)]
pub struct Child {
    pid: i32,
}

impl Child {
    /// Starts `command`, a program's path and its arguments separated by spaces.
    pub fn spawn(command: &CStr) -> Result<Self> {
        number(Call::Exec, raw::exec(command)).map(|pid| Self { pid: pid as i32 })
    }

    pub fn pid(&self) -> i32 {
        self.pid
    }

    /// Returns the exit status, which is -1 if the kernel ended the process.
    pub fn wait(self) -> i32 {
        raw::wait(self.detach())
    }

    /// Lets the process run on unwatched, and returns its id.
    pub fn detach(self) -> i32 {
        ManuallyDrop::new(self).pid
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        raw::wait(self.pid);
    }
}
