//! The system calls on threads, locks and semaphores.

use threads::pagedir::Access;
use threads::user::Registers;
use threads::vaddr::UserAddress;

use crate::error::{ErrorCode, SyscallResult};
use crate::exit_table::Tid;
use crate::synch::SynchKind;
use crate::thread::UserThread;
use crate::{arguments, process};

impl UserThread {
    /// Starts a thread of this process, and returns its id. The thread begins as a C call of `stub`
    /// with `arguments`, on a stack of its own and in this thread's working directory.
    // Not inlined, so that its locals take no room on the stack of every system call.
    #[inline(never)]
    pub(super) fn thread_create(
        &mut self,
        stub: UserAddress,
        arguments: [u32; 2],
    ) -> SyscallResult {
        let mut memory = self.memory.for_new_thread()?;
        let top = memory.stack_top();
        let stack_pointer = arguments::push_call(&mut memory, top, arguments);
        let registers = Registers::new(stub, stack_pointer.map_err(|_| ErrorCode::OutOfMemory)?);
        let body = move |thread| process::run_thread(thread, &registers);
        Ok(process::spawn(self.sibling(memory)?, body)?.0)
    }

    /// Sleeps until the thread `id` of this process has exited, reaps it, and returns `id`.
    pub(super) fn thread_join(&mut self, id: u32) -> SyscallResult {
        if Tid(id) == self.id {
            return Err(ErrorCode::JoinsItself.into());
        }
        self.process.thread_group.wait_and_reap(Tid(id))?;
        Ok(id)
    }

    /// Carries out `lock_init` or `sema_init`.
    pub(super) fn synch_init(
        &self,
        address: UserAddress,
        kind: SynchKind,
        count: i32,
    ) -> SyscallResult {
        // Berkeley's tests require that a null pointer is an error here, and does not kill.
        if address.0 == 0 {
            return Err(ErrorCode::NullPointer.into());
        }
        self.memory.check(address, 1, Access::Write)?;
        let count = u32::try_from(count).map_err(|_| ErrorCode::NegativeCount)?;
        self.process.synch.init(address, kind, count)?;
        Ok(true.into())
    }

    /// Carries out `lock_acquire` or `sema_down`.
    pub(super) fn synch_down(&self, address: UserAddress, kind: SynchKind) -> SyscallResult {
        self.process.synch.down(address, kind, self.id)?;
        Ok(true.into())
    }

    /// Carries out `lock_release` or `sema_up`.
    pub(super) fn synch_up(&self, address: UserAddress, kind: SynchKind) -> SyscallResult {
        self.process.synch.up(address, kind, self.id)?;
        Ok(true.into())
    }
}
