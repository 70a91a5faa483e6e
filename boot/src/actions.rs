//! Runs the actions of the kernel's command line, such as `run`, `ls` and `extract`.
//!
//! In `-q -f extract run 'echo x'`, the words with a dash are options and the other two commands
//! are actions. The `main` thread runs them in order. Each may sleep, and one that fails ends the
//! run with an `Error:` line.

use devices::println;
use filesys::{Dir, FileSystem};
use pintos_lib::command_line::{Action, Options};
use pintos_lib::text::Lossy;
use threads::palloc;
use threads::vaddr::PAGE_SIZE;
use userprog::System;

use crate::archive::Archive;
use crate::shutdown::{self, fail};
use crate::storage::NoFilesys;
use crate::{audit, fsutil};

static SYSTEM: spin::Once<System> = spin::Once::new();

/// What the actions need, and what one action leaves for the next.
pub struct ActionRunner {
    /// What user programs need. Without a file system, only thread scenarios can run.
    system: Result<&'static System, NoFilesys>,
    /// Whether to look for leaks around each `run`.
    audit: bool,
    /// The seed for the random choices of thread scenarios.
    seed: u64,
    /// How far `extract` has read the scratch device.
    extracted: Archive,
    /// How far `append` has written the scratch device.
    appended: Archive,
}

impl ActionRunner {
    pub fn new(filesys: Result<FileSystem, NoFilesys>, options: &Options<'_>, seed: u64) -> Self {
        let system = filesys.map(|filesys| {
            SYSTEM.call_once(|| System {
                filesys,
                abi: options.abi,
                heap_max: options
                    .abi
                    .heap_max(palloc::frame_number_limit() * PAGE_SIZE),
                fault_injection: options.faults,
                halt: shutdown::power_off,
            })
        });
        Self {
            system,
            audit: options.audit,
            seed,
            extracted: Archive::default(),
            appended: Archive::default(),
        }
    }

    /// Runs one action to its end.
    pub fn perform(&mut self, action: Action<'_>) {
        match action {
            Action::Run(command) if self.audit => audit::around(&|| self.run_task(command)),
            Action::Run(command) => self.run_task(command),
            Action::RunScenario(name) if thread_tests::find(name).is_some() => self.run_task(name),
            Action::RunScenario(name) => fail(format_args!(
                "there is no thread scenario '{}'",
                Lossy(name)
            )),
            Action::List => fsutil::list(&self.root()),
            Action::Cat(path) => fsutil::cat(&self.root(), path),
            Action::Remove(path) => fsutil::remove(&self.root(), path),
            Action::Extract => fsutil::extract(&self.root(), &mut self.extracted),
            Action::Append(path) => fsutil::append(&self.root(), path, &mut self.appended),
        }
    }

    /// Returns the root directory, or ends the run if there is no file system.
    fn root(&self) -> Dir {
        match self.system {
            Ok(system) => system.filesys.root(),
            Err(reason) => fail(format_args!("{reason}")),
        }
    }

    /// Runs the thread scenario (a test inside the kernel) called `command`, or else the user
    /// program, and waits until it has finished.
    ///
    /// This is not inlined, so that gdb's `break run_task` finds it.
    #[inline(never)]
    fn run_task(&self, command: &[u8]) {
        let shown = Lossy(command);
        println!("Executing '{shown}':");
        match (thread_tests::find(command), self.system) {
            (Some(scenario), _) => scenario
                .run(self.seed)
                .unwrap_or_else(|unfit| fail(format_args!("{shown} {unfit}"))),
            (None, Ok(system)) => userprog::run(system, command),
            (None, Err(reason)) => fail(format_args!(
                "'{shown}' is no thread scenario, and {reason}"
            )),
        }
        println!("Execution of '{shown}' complete.");
    }
}
