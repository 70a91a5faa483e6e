//! The life of a thread that runs a program.
//!
//! Its maker builds all that it needs, so that `exec`, `fork` and `thread_create` know at once
//! whether they worked. That then moves into a new kernel thread, as a local variable. The thread
//! runs the program, handling each trap, until it ends or is told to; then it returns, and the
//! variable is dropped.

use alloc::boxed::Box;
use alloc::sync::Arc;
use core::ops::ControlFlow::{self, Break, Continue};

use filesys::Dir;
use pintos_lib::syscall::THREAD_MAX;
use threads::thread::{self, Cancelled, Priority, STACK_PAGES};
use threads::user::{self, Registers, Trap};
use threads::{debug, fpu};
use vm::{Commitment, UserMemory};

use crate::cause::Cause;
use crate::children::{Id, Notice};
use crate::crew::Seat;
use crate::process::{KILLED, Process};
use crate::refusal::Refusal;
use crate::{System, trace};

pub(crate) struct UserThread {
    pub system: &'static System,
    pub process: Arc<Process>,
    pub id: Id,
    pub memory: UserMemory,
    pub working_directory: Dir,
    /// What a child of `fork` starts with.
    pub floating_point: Option<fpu::Snapshot>,
    /// In the crew of its process, and of its job.
    seats: [Option<Seat>; 2],
    /// For the thread that joins it.
    notice: Notice,
    kernel_stack: Commitment,
}

/// Why a thread leaves its program.
pub(crate) enum Ending {
    /// The rest of the process goes on.
    ThreadExit,
    Exit(i32),
    Killed(Cause),
    /// It was told to, by [`Process::end`] or Ctrl-C.
    Cancelled,
}

impl UserThread {
    /// The first thread of a process, which gets the process's own id.
    pub fn first(
        system: &'static System,
        process: Process,
        memory: UserMemory,
        working_directory: Dir,
    ) -> Result<Box<Self>, Refusal> {
        let (id, process) = (process.id(), Arc::try_new(process)?);
        Self::new(system, process, Some(id), memory, working_directory)
    }

    /// Another thread of this process, in this thread's working directory.
    pub fn sibling(&self, memory: UserMemory) -> Result<Box<Self>, Refusal> {
        let (process, directory) = (Arc::clone(&self.process), self.working_directory.clone());
        Self::new(self.system, process, None, memory, directory)
    }

    fn new(
        system: &'static System,
        process: Arc<Process>,
        id: Option<Id>,
        memory: UserMemory,
        working_directory: Dir,
    ) -> Result<Box<Self>, Refusal> {
        let notice = process.threads.add(id, 1 + THREAD_MAX)?;
        let notice = notice.ok_or(Refusal::TooMany("threads"))?;
        let job_seat = process.job.as_ref().map(|job| job.reserve()).transpose()?;
        Ok(Box::try_new(Self {
            system,
            id: notice.id(),
            memory,
            working_directory,
            floating_point: None,
            seats: [Some(process.crew.reserve()?), job_seat],
            notice,
            kernel_stack: Commitment::wired(STACK_PAGES)?,
            process,
        })?)
    }

    /// Has a new kernel thread run the program from `registers`, and returns the thread's id.
    pub fn start(self: Box<Self>, registers: Registers) -> Result<Id, Refusal> {
        let id = self.id;
        let text = self.process.name.utf8_chunks().next();
        let name = thread::short_name(text.map_or("", |chunk| chunk.valid()));
        let body = move || {
            let (notice, process, kernel_stack) = self.run(&registers);
            notice.report(0);
            process.leave(kernel_stack);
        };
        thread::spawn_with_frames(&name, Priority::DEFAULT, vm::allocate_wired_frame, body)?;
        Ok(id)
    }

    /// Returns what must outlast the thread's memory.
    #[expect(clippy::boxed_local, reason = "the kernel stack has no room for it")]
    fn run(mut self: Box<Self>, registers: &Registers) -> (Notice, Arc<Process>, Commitment) {
        debug::tag_thread(Some(&*self));
        debug::set_user_id(self.id.0);
        self.seats.iter_mut().flatten().for_each(Seat::take);
        if let Some(snapshot) = self.floating_point.take() {
            snapshot.install();
        }
        let space = Arc::clone(self.memory.space());
        let ended = user::run(space.directory(), registers, |trap, registers| {
            (self.handle(trap, registers)).map_break(|ending| self.end(ending, registers))
        });
        if let Err(Cancelled) = ended {
            self.end(Ending::Cancelled, registers);
        }
        debug::tag_thread(None::<&Self>);
        (self.notice, self.process, self.kernel_stack)
    }

    fn handle(&mut self, trap: Trap, registers: &mut Registers) -> ControlFlow<Ending> {
        self.memory.set_stack_pointer(registers.stack_pointer());
        match trap {
            Trap::SystemCall => self.system_call(registers),
            Trap::PageFault { address, access } => {
                match self.memory.handle_page_fault(address, access) {
                    Ok(()) => Continue(()),
                    Err(fault) => Break(Ending::Killed(Cause::PageFault(fault))),
                }
            }
            Trap::Exception { vector } => Break(Ending::Killed(Cause::Exception { vector })),
        }
    }

    fn end(&mut self, ending: Ending, registers: &Registers) {
        match ending {
            Ending::ThreadExit => {}
            Ending::Exit(status) => _ = self.process.end(status),
            Ending::Killed(cause) => self.kill(cause, Some(registers)),
            // If the process is not ending yet, it was the job that was dismissed.
            Ending::Cancelled => self.kill(Cause::Interrupted, None),
        }
    }

    /// Every ending by the kernel comes through here.
    fn kill(&mut self, cause: Cause, registers: Option<&Registers>) {
        if self.process.end(KILLED) {
            trace::killed(&self.process.name, &cause, registers);
        }
    }
}
