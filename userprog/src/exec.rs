//! Making a process: from an executable, or as a copy of the caller.

use alloc::sync::Arc;

use filesys::Dir;
use pintos_lib::syscall::CHILD_MAX;
use pintos_lib::text::Lossy;
use threads::trace::WaitKind;
use threads::user::Registers;
use threads::{fpu, thread};
use vm::UserMemory;

use crate::arguments::{self, program_of};
use crate::children::{Children, Id, Notice};
use crate::crew::Crew;
use crate::foreground::Foreground;
use crate::load::{self, LoadError};
use crate::process::{KILLED, Process};
use crate::refusal::Refusal;
use crate::thread::UserThread;
use crate::{System, console, trace};

/// What a new process gets from the one that starts it.
pub(crate) struct Origin<'a> {
    pub system: &'static System,
    pub children: &'a Arc<Children>,
    pub working_directory: &'a Dir,
    pub job: Option<Arc<Crew>>,
    pub foreground: Option<Foreground>,
}

/// Runs a command from the root directory, and waits for it to end.
pub fn run(system: &'static System, command: &[u8]) {
    let started = Arc::try_new(Children::default()).map_err(Refusal::from);
    let ended = started.and_then(|children| {
        let origin = Origin {
            system,
            children: &children,
            working_directory: &system.filesys.root(),
            job: None,
            foreground: None,
        };
        Ok(children.wait(exec(origin, command)?, WaitKind::Child))
    });
    if let Err(refusal) = ended {
        if matches!(refusal, Refusal::OutOfMemory) {
            report_load_error(command, LoadError::OutOfMemory);
        }
        console::announce_exit(program_of(command), KILLED);
    }
}

/// Starts a child. Reports a program that cannot be loaded.
/// Running out of memory is no fault of the program's, and is left to the caller.
pub(crate) fn exec(origin: Origin<'_>, command: &[u8]) -> Result<Id, Refusal> {
    let notice = record_child(origin.children)?;
    let path = program_of(command);
    let (entry, program) = load::open(origin.working_directory, path).inspect_err(|&error| {
        if !matches!(error, LoadError::OutOfMemory) {
            report_load_error(command, error);
        }
    })?;
    let mut memory = UserMemory::for_program(program)?;
    let stack_pointer = arguments::push_command(&mut memory, command);
    let registers = Registers::new(entry, stack_pointer.map_err(|_| Refusal::OutOfMemory)?);
    let mut process = Process::new(path, notice, origin.job)?;
    process.foreground = origin.foreground;

    let directory = origin.working_directory.clone();
    let first = UserThread::first(origin.system, process, memory, directory)?;
    let id = first.start(registers)?;
    // Otherwise a parent could fill the memory with short-lived children that have yet to start.
    thread::yield_to_woken();
    Ok(id)
}

impl UserThread {
    /// Starts a copy of the process, whose one thread returns 0 from the call that `registers`
    /// are making.
    #[inline(never)]
    pub(crate) fn fork(&mut self, registers: &Registers) -> Result<Id, Refusal> {
        let parent = &self.process;
        let notice = record_child(&parent.children)?;
        let mut process = Process::new(&parent.name, notice, parent.job.clone())?;
        process.descriptors = parent.descriptors.duplicate()?;
        process.synch = parent.synch.duplicate(self.id, process.id())?;

        let (memory, directory) = (self.memory.fork()?, self.working_directory.clone());
        let mut double = UserThread::first(self.system, process, memory, directory)?;
        double.floating_point = Some(fpu::Snapshot::take()?);
        let mut registers = registers.clone();
        registers.set_result(0);
        // Courses' tests expect the parent to go on first.
        thread::yield_if_turn_is_ending();
        double.start(registers)
    }
}

fn record_child(children: &Arc<Children>) -> Result<Notice, Refusal> {
    (children.add(None, CHILD_MAX)?).ok_or(Refusal::TooMany("children"))
}

/// The console gets the words that courses' checkers know, and the side channel the reason.
fn report_load_error(command: &[u8], error: LoadError) {
    let program = program_of(command);
    let words = if let LoadError::File(filesys::Error::NotFound) = error {
        "open failed"
    } else {
        trace::load_failed(program, &error);
        "error loading executable"
    };
    console::announce(format_args!("load: {}: {words}", Lossy(program)));
}
