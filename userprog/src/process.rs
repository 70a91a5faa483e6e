//! The life of a process.
//!
//! The parent builds the whole process, so that `exec` knows at once whether it worked. It then
//! moves into a new thread, as a local variable: when the program is done, dropping that variable
//! frees all that it held. Only then does the parent hear of it.

use alloc::boxed::Box;
use core::ops::ControlFlow;

use devices::println;
use filesys::{DenyWrite, Dir};
use pintos_lib::text::{self, Lossy};
use threads::thread::{self, Priority, STACK_PAGES};
use threads::user::{self, Trap};
use threads::vaddr::UserAddress;
use threads::{OutOfMemory, debug};
use vm::{AddressSpace, Reservation};

use crate::System;
use crate::arguments::Command;
use crate::children::{Children, Pid};
use crate::descriptors::DescriptorTable;
use crate::load::{self, LoadError};

/// The status of a process that the kernel ends.
pub(crate) const KILLED: i32 = -1;

/// What the threads of a program would share.
pub(crate) struct Process {
    command: Command,
    pub memory: AddressSpace,
    pub descriptors: DescriptorTable,
    pub children: Children,
    /// Pages are read from the executable for as long as the program runs.
    _executable: DenyWrite,
}

/// A thread that runs a program.
pub(crate) struct UserThread {
    pub system: &'static System,
    pub process: Process,
    pub working_directory: Dir,
    entry: UserAddress,
    _kernel_stack: Reservation,
}

/// Runs a command from the root directory, and waits for it to end.
pub fn run(system: &'static System, line: &[u8]) {
    let mut children = Children::default();
    match exec(system, system.filesys.root(), &mut children, line) {
        Ok(pid) => drop(children.wait(pid)),
        Err(error) => {
            if matches!(error, LoadError::OutOfMemory) {
                report_load_error(line, error);
            }
            announce_exit(program_of(line), KILLED);
        }
    }
}

/// Starts a child. Says on the console what is wrong with a program that cannot be loaded.
/// Running out of memory is no fault of the program's, and is left to the caller.
pub(crate) fn exec(
    system: &'static System,
    working_directory: Dir,
    children: &mut Children,
    line: &[u8],
) -> Result<Pid, LoadError> {
    let child = UserThread::load(system, working_directory, line).inspect_err(|&error| {
        if !matches!(error, LoadError::OutOfMemory) {
            report_load_error(line, error);
        }
    })?;
    let name = program_of(line)
        .utf8_chunks()
        .next()
        .map_or("", |chunk| chunk.valid());
    let pid = children.add(|parent| {
        let body = move || parent.report(child.run());
        thread::spawn_with_frames(name, Priority::DEFAULT, vm::allocate_wired_frame, body).map(drop)
    })?;
    // Otherwise a parent could fill the memory with short-lived children that have yet to start.
    thread::yield_now();
    Ok(pid)
}

/// The program's path, which is also the process's name.
pub(crate) fn program_of(line: &[u8]) -> &[u8] {
    text::words(line).next().unwrap_or_default()
}

fn report_load_error(line: &[u8], error: LoadError) {
    println!("load: {}: {error}", Lossy(program_of(line)));
}

fn announce_exit(name: &[u8], status: i32) {
    println!("{}: exit({status})", Lossy(name));
}

impl UserThread {
    fn load(
        system: &'static System,
        working_directory: Dir,
        line: &[u8],
    ) -> Result<Box<Self>, LoadError> {
        let file = working_directory.open_file(program_of(line))?;
        // A file that will not load must not have anyone's writes refused, even for a moment.
        load::read_headers(&file)?;
        let _executable = file.deny_write();
        let (entry, segments) = load::read_headers(&file)?;
        let command = Command::new(line)?;
        let thread = Self {
            _kernel_stack: Reservation::wired(STACK_PAGES)?,
            process: Process {
                memory: AddressSpace::new(file, segments, command.stack_bytes())?,
                command,
                descriptors: DescriptorTable::default(),
                children: Children::default(),
                _executable,
            },
            system,
            working_directory,
            entry,
        };
        Ok(Box::try_new(thread).map_err(OutOfMemory::from)?)
    }

    /// Runs the program to its end, and returns its exit status.
    fn run(mut self: Box<Self>) -> i32 {
        debug::tag_thread(Some(&*self));
        self.process.memory.activate();
        let status = match self.process.command.push(&mut self.process.memory) {
            Ok(stack) => user::run(self.entry, stack, |trap, stack| self.handle(trap, stack)),
            Err(_) => KILLED,
        };
        announce_exit(program_of(self.process.command.line()), status);
        debug::tag_thread(None::<&Self>);
        status
    }

    fn handle(&mut self, trap: Trap<'_>, stack_pointer: UserAddress) -> ControlFlow<i32> {
        self.process.memory.set_stack_pointer(stack_pointer);
        match trap {
            Trap::SystemCall { result } => *result = self.system_call(stack_pointer)?,
            Trap::PageFault { address, access } => {
                if self.process.memory.fault_in(address, access).is_err() {
                    return ControlFlow::Break(KILLED);
                }
            }
            Trap::Exception => return ControlFlow::Break(KILLED),
        }
        ControlFlow::Continue(())
    }
}
