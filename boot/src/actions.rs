//! Carrying out the actions of the command line. One that fails ends the run.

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

pub struct Kernel {
    system: Result<&'static System, NoFilesys>,
    audit: bool,
    seed: u64,
    extracted: Archive,
    appended: Archive,
}

impl Kernel {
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

    pub fn perform(&mut self, action: Action<'_>) {
        match action {
            Action::Run(command) if self.audit => audit::around(&|| self.run(command)),
            Action::Run(command) => self.run(command),
            Action::RunScenario(name) if thread_tests::find(name).is_some() => self.run(name),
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

    fn root(&self) -> Dir {
        match self.system {
            Ok(system) => system.filesys.root(),
            Err(reason) => fail(format_args!("{reason}")),
        }
    }

    fn run(&self, command: &[u8]) {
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
