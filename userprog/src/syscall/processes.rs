//! The calls on processes, threads, locks and semaphores.

use pintos_lib::syscall::COMMAND_MAX;
use threads::pagedir::Access;
use threads::trace::WaitKind;
use threads::user::Registers;
use threads::vaddr::UserAddress;

use super::CallResult;
use crate::arguments::{self, program_of};
use crate::children::Id;
use crate::exec::{self, Origin};
use crate::foreground::Foreground;
use crate::refusal::Refusal;
use crate::synch::Kind;
use crate::thread::UserThread;

impl UserThread {
    pub(super) fn exec(&mut self, command: UserAddress) -> CallResult {
        self.start_child(command, None)
    }

    pub(super) fn exec_foreground(&mut self, command: UserAddress) -> CallResult {
        self.start_child(command, Some(Foreground::new()?))
    }

    #[inline(never)]
    fn start_child(&mut self, command: UserAddress, foreground: Option<Foreground>) -> CallResult {
        let command = self.text(command, COMMAND_MAX)?;
        if program_of(&command).is_empty() {
            return Err(Refusal::EmptyCommand.into());
        }
        let own_job = foreground.as_ref().map(Foreground::job);
        let origin = Origin {
            system: self.system,
            children: &self.process.children,
            working_directory: &self.working_directory,
            job: own_job.or_else(|| self.process.job.clone()),
            foreground,
        };
        Ok(exec::exec(origin, &command)?.0)
    }

    pub(super) fn wait(&mut self, child: u32) -> CallResult {
        let status = self.process.children.wait(Id(child), WaitKind::Child)?;
        Ok(status.ok_or(Refusal::NotAwaitable)? as u32)
    }

    /// Starts a thread of this process as a C call of `stub` with `arguments`, on a stack of its
    /// own and in this thread's working directory. Returns its id.
    #[inline(never)]
    pub(super) fn thread_create(&mut self, stub: UserAddress, arguments: [u32; 2]) -> CallResult {
        let mut memory = self.memory.for_new_thread()?;
        let top = memory.stack_top();
        let stack_pointer = arguments::push_call(&mut memory, top, arguments);
        let registers = Registers::new(stub, stack_pointer.map_err(|_| Refusal::OutOfMemory)?);
        Ok(self.sibling(memory)?.start(registers)?.0)
    }

    /// Sleeps until another thread of this process has ended. Each can be joined once.
    pub(super) fn thread_join(&mut self, id: u32) -> CallResult {
        if Id(id) == self.id {
            return Err(Refusal::JoinsItself.into());
        }
        (self.process.threads.wait(Id(id), WaitKind::Join)?).ok_or(Refusal::NotAwaitable)?;
        Ok(id)
    }

    pub(super) fn init(&mut self, address: UserAddress, kind: Kind, count: i32) -> CallResult<()> {
        // Unlike other bad pointers, as Berkeley's tests require.
        if address.0 == 0 {
            return Err(Refusal::NullPointer.into());
        }
        self.memory.check(address, 1, Access::Write)?;
        let count = u32::try_from(count).map_err(|_| Refusal::NegativeCount)?;
        Ok(self.process.synch.init(address, kind, count)?)
    }

    pub(super) fn down(&mut self, address: UserAddress, kind: Kind) -> CallResult<()> {
        self.process.synch.down(address, kind, self.id)
    }

    pub(super) fn up(&mut self, address: UserAddress, kind: Kind) -> CallResult<()> {
        Ok(self.process.synch.up(address, kind, self.id)?)
    }
}
