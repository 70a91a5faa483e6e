//! The life of a process: `exec` and `fork`, the trap loop, and `exit`.
//!
//! ```text
//! the parent's thread          the child's thread
//!
//! execute or fork
//!   builds the whole child
//!   spawn ───────────────────▶ start_process
//!   returns the child's id       run_thread
//!                                  trap_loop ◀──▶ the program, in user mode
//! wait_and_reap                    exit, if this is the last thread
//!   sleeps                           frees the process
//!   reaps the zombie ◀────────────── become_zombie
//! ```
//!
//! As in the original Pintos, `exec` creates a new process, and does not replace its caller as it
//! does on Unix. The parent allocates all that the child needs, so it knows at once whether the
//! call worked, and need not wait for the child to load.
//!
//! # How a process exits
//!
//! No thread is ever stopped from outside, since it might hold a lock. It is *cancelled*: a flag is
//! set, and any wait for a child, a thread, a user lock or the keyboard ends with an error. A wait
//! for the disk goes on to its end.
//!
//! 1. One thread calls `exit`, or does something for which the kernel kills the process.
//!    [`Process::begin_exit`] records the status, and cancels all the threads.
//! 2. Each thread returns from [`trap_loop`] instead of going back to user mode. One that is
//!    running user code does so at its next interrupt. These ordinary returns drop all that it
//!    holds, and the last thread's return frees the address space.
//! 3. The last thread runs [`exit`], which frees the process control block and leaves a zombie for
//!    the parent. `exit_table.rs` goes on from there.
//!
//! Every function here may sleep.

use alloc::boxed::Box;
use alloc::sync::Arc;
use core::ops::ControlFlow::{self, Break, Continue};

use filesys::Dir;
use pintos_lib::text::Lossy;
use threads::thread::{self, Cancelled, Priority};
use threads::user::{self, Registers, Trap};
use threads::{debug, fpu};
use vm::{Commitment, UserMemory};

use crate::arguments::{self, program_of};
use crate::error::ErrorCode;
use crate::exit_reason::{ExitReason, KillCause};
use crate::exit_table::{ExitRecordHandle, ExitTable, TableKind, Tid};
use crate::job::{Foreground, Job};
use crate::load::{self, LoadError};
use crate::pcb::Process;
use crate::thread::UserThread;
use crate::{System, console, syscall, trace};

/// The exit status of a process that the kernel kills.
const KILLED: i32 = -1;

/// What a new process gets from its parent.
pub(crate) struct Parent<'a> {
    pub system: &'static System,
    /// The table that gets the child's exit record.
    pub children: &'a Arc<ExitTable>,
    pub working_directory: &'a Dir,
    pub job: Option<Arc<Job>>,
}

/// Runs `command` from the root directory, and sleeps until it exits. This is the kernel's `run`
/// action, so the first process has the kernel for its parent.
pub fn run(system: &'static System, command: &[u8]) {
    if let Err(error) = execute_and_wait(system, command) {
        if matches!(error, ErrorCode::OutOfMemory) {
            report_load_error(command, LoadError::OutOfMemory);
        }
        console::print_exit_line(program_of(command), KILLED);
    }
}

fn execute_and_wait(system: &'static System, command: &[u8]) -> Result<(), ErrorCode> {
    let children = ExitTable::new(TableKind::Children)?;
    let kernel = Parent {
        system,
        children: &children,
        working_directory: &system.filesys.root(),
        job: None,
    };
    let child = execute(kernel, command, None)?;
    // This wait cannot fail, and the child prints its own status.
    let _ = children.wait_and_reap(child);
    Ok(())
}

/// Starts a child process that runs `command`, and returns its id. With `foreground`, the child
/// starts that new job, and otherwise it joins its parent's.
// Not inlined, so that a breakpoint here is hit in any build.
#[inline(never)]
pub(crate) fn execute(
    parent: Parent<'_>,
    command: &[u8],
    foreground: Option<Foreground>,
) -> Result<Tid, ErrorCode> {
    let exit_record = parent.children.add(None)?;
    let path = program_of(command);
    let (entry, program) = load::load(parent.working_directory, path).inspect_err(|&error| {
        // A lack of memory is not the executable's fault, so it gets no line on the console.
        if !matches!(error, LoadError::OutOfMemory) {
            report_load_error(command, error);
        }
    })?;
    let mut memory = UserMemory::for_program(program)?;
    let stack_pointer = arguments::push_command(&mut memory, command);
    let registers = Registers::new(entry, stack_pointer.map_err(|_| ErrorCode::OutOfMemory)?);

    let job = foreground.as_ref().map(Foreground::job).or(parent.job);
    let mut process = Process::new(path, exit_record, job)?;
    process.foreground = foreground;
    let directory = parent.working_directory.clone();
    let child = UserThread::first(parent.system, process, memory, directory)?;
    let id = spawn(child, move |child| start_process(child, &registers, None))?;
    // Let the child run, or a parent could fill the memory with children that have yet to start.
    thread::yield_to_woken();
    Ok(id)
}

/// Starts a copy of the caller's process, and returns its id. The copy has one thread, which
/// continues from `registers` and sees `fork` return 0.
// Not inlined, so that its locals take no room on the stack of every system call.
#[inline(never)]
pub(crate) fn fork(caller: &UserThread, registers: &Registers) -> Result<Tid, ErrorCode> {
    let parent = &caller.process;
    let exit_record = parent.children.add(None)?;
    let mut process = Process::new(&parent.name, exit_record, parent.job.clone())?;
    process.descriptors = parent.descriptors.duplicate()?;
    process.synch = parent.synch.duplicate(caller.id, process.id())?;

    // The two address spaces share their frames, copy-on-write.
    let memory = caller.memory.fork()?;
    let directory = caller.working_directory.clone();
    let child = UserThread::first(caller.system, process, memory, directory)?;
    let fpu = Some(fpu::Snapshot::take()?);
    let mut registers = registers.clone();
    registers.set_result(0);
    // Berkeley's tests expect the parent to go on first.
    thread::stay_ahead_of_new_threads();
    spawn(child, move |child| start_process(child, &registers, fpu))
}

/// Prints one of the two messages that courses' checkers know. The exact reason goes to the debug
/// channel.
fn report_load_error(command: &[u8], error: LoadError) {
    let program = program_of(command);
    let message = if let LoadError::File(filesys::Error::NotFound) = error {
        "open failed"
    } else {
        trace::load_failed(program, &error);
        "error loading executable"
    };
    console::print_line(format_args!("load: {}: {message}", Lossy(program)));
}

/// Creates the kernel thread for `user_thread`, and returns the user thread's id. The new kernel
/// thread calls `body`, which is [`start_process`] or [`run_thread`].
pub(crate) fn spawn(
    user_thread: Box<UserThread>,
    body: impl FnOnce(Box<UserThread>) + Send + 'static,
) -> Result<Tid, ErrorCode> {
    let id = user_thread.id;
    let text = user_thread.process.name.utf8_chunks().next();
    let name = thread::short_name(text.map_or("", |chunk| chunk.valid()));
    let body = move || body(user_thread);
    thread::spawn_with_frames(&name, Priority::DEFAULT, vm::allocate_wired_frame, body)?;
    Ok(id)
}

/// Runs the first thread of a new process, in that thread. `fpu` holds the floating-point registers
/// that a child of `fork` inherits.
// Not inlined, so that a breakpoint here is hit in any build.
#[inline(never)]
fn start_process(thread: Box<UserThread>, registers: &Registers, fpu: Option<fpu::Snapshot>) {
    if let Some(inherited) = fpu {
        inherited.install();
    }
    run_thread(thread, registers);
}

/// Runs a user thread from `registers` until it exits. The last thread also ends its process.
pub(crate) fn run_thread(thread: Box<UserThread>, registers: &Registers) {
    let (exit_record, process, stack_commitment) = trap_loop(thread, registers);
    // A thread has no status of its own. This wakes a sibling in `thread_join`.
    exit_record.become_zombie(0);
    if let Some(process) = Arc::into_inner(process) {
        exit(process, stack_commitment);
    }
}

/// Enters user mode, and handles each trap until the thread must exit. Then frees the thread's
/// memory and working directory, and returns the parts that are needed after that.
fn trap_loop(
    mut thread: Box<UserThread>,
    registers: &Registers,
) -> (ExitRecordHandle, Arc<Process>, Commitment) {
    debug::tag_thread(Some(&*thread));
    debug::set_tid(thread.id.0);
    thread.attach_current_thread();
    let space = Arc::clone(thread.memory.space());
    let outcome = user::run(space.directory(), registers, |trap, registers| {
        let next = handle_trap(&mut thread, trap, registers);
        next.map_break(|reason| handle_exit(&thread.process, reason, Some(registers)))
    });
    if let Err(Cancelled) = outcome {
        handle_exit(&thread.process, ExitReason::Cancelled, None);
    }
    debug::tag_thread(None::<&UserThread>);
    (thread.exit_record, thread.process, thread.stack_commitment)
}

/// Handles one trap from user mode. Returns `Break` if the thread must exit.
fn handle_trap(
    thread: &mut UserThread,
    trap: Trap,
    registers: &mut Registers,
) -> ControlFlow<ExitReason> {
    thread.memory.set_stack_pointer(registers.stack_pointer());
    match trap {
        Trap::SystemCall => syscall::handler(thread, registers),
        Trap::PageFault { address, access } => {
            match thread.memory.handle_page_fault(address, access) {
                Ok(()) => Continue(()),
                Err(fault) => Break(ExitReason::Killed(KillCause::PageFault(fault))),
            }
        }
        Trap::Exception { vector } => Break(ExitReason::Killed(KillCause::Exception { vector })),
    }
}

/// Makes `process` begin to exit, unless `reason` concerns only the current thread. `registers`
/// show where the program was, for the report of a kill.
fn handle_exit(process: &Process, reason: ExitReason, registers: Option<&Registers>) {
    let kill = |cause: KillCause, registers| {
        if process.begin_exit(KILLED) {
            trace::killed(&process.name, &cause, registers);
        }
    };
    match reason {
        ExitReason::ThreadExit => {}
        ExitReason::ProcessExit(status) => _ = process.begin_exit(status),
        ExitReason::Killed(cause) => kill(cause, registers),
        // If the process is already exiting, this changes nothing. If not, only Ctrl-C can have
        // cancelled the thread.
        ExitReason::Cancelled => kill(KillCause::CtrlC, None),
    }
}

/// Finishes a process whose threads have all exited: prints its exit line, frees it, and makes it a
/// zombie. That comes last, so that all its files are closed when the parent's `wait` returns.
fn exit(process: Process, stack_commitment: Commitment) {
    // There is no status if every thread left by `thread_exit`.
    let status = process.exit_status().unwrap_or(0);
    console::print_exit_line(&process.name, status);
    let exit_record = process.free();
    // This is only accounting, and the scheduler frees the kernel stack itself later. It waits
    // until here because printing can take a long time.
    drop(stack_commitment);
    exit_record.become_zombie(status);
}
