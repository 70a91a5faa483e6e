//! The system calls `exec` and `wait`. The work is done in `process.rs` and `exit_table.rs`.

use pintos_lib::syscall::COMMAND_MAX;
use threads::vaddr::UserAddress;

use crate::arguments::program_of;
use crate::error::{ErrorCode, SyscallResult};
use crate::exit_table::Tid;
use crate::job::Foreground;
use crate::process::{self, Parent};
use crate::thread::UserThread;

impl UserThread {
    /// Starts a child process that runs `command`, and returns its id.
    pub(super) fn exec(&mut self, command: UserAddress) -> SyscallResult {
        self.start_child(command, None)
    }

    /// Works like `exec`, and makes the child a new job that Ctrl-C kills.
    pub(super) fn exec_foreground(&mut self, command: UserAddress) -> SyscallResult {
        self.start_child(command, Some(Foreground::new()?))
    }

    // Not inlined, so that the command takes no room on the stack of every system call.
    #[inline(never)]
    fn start_child(
        &mut self,
        command: UserAddress,
        foreground: Option<Foreground>,
    ) -> SyscallResult {
        let command = self.copy_string(command, COMMAND_MAX)?;
        if program_of(&command).is_empty() {
            return Err(ErrorCode::EmptyCommand.into());
        }
        let parent = Parent {
            system: self.system,
            children: &self.process.children,
            working_directory: &self.working_directory,
            job: self.process.job.clone(),
        };
        Ok(process::execute(parent, &command, foreground)?.0)
    }

    /// Sleeps until `child` has exited, reaps it, and returns its exit status.
    pub(super) fn wait(&mut self, child: u32) -> SyscallResult {
        Ok(self.process.children.wait_and_reap(Tid(child))? as u32)
    }
}
