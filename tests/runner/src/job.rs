//! What every source of tests offers to the runner.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

/// The seed of a run for which none was asked. Such a run has no timer jitter.
const PLAIN_SEED: u32 = 1;

#[derive(Clone, Copy, PartialEq)]
pub enum Effort {
    Quick,
    Torture,
}

/// What may differ between two runs of one test.
#[derive(Clone, Copy)]
pub struct Settings<'a> {
    pub seed: Option<u32>,
    pub effort: Effort,
    pub kernel_flags: &'a [String],
    pub launcher_options: &'a [String],
    /// The launcher's option for `TRACE=`.
    pub trace: Option<&'a str>,
    /// Where launchers leave their machines for each other.
    pub spares: Option<&'a Path>,
}

impl Settings<'_> {
    pub fn seed_text(&self) -> String {
        self.seed.unwrap_or(PLAIN_SEED).to_string()
    }

    /// The launcher's options for this seed, and the user's. They come last, and so prevail.
    pub fn last_options(&self) -> Vec<String> {
        (self.seed.iter())
            .flat_map(|seed| ["-j".to_owned(), seed.to_string()])
            .chain(self.trace.map(String::from))
            .chain(self.launcher_options.iter().cloned())
            .collect()
    }

    /// The variables for a launcher, or for a test that starts some.
    pub fn environment(&self) -> Option<(&str, &Path)> {
        self.spares.map(|store| (spares::VARIABLE, store))
    }

    /// For a boot that only checks what the test has left on the disk, and must not replace the
    /// test's trace.
    pub fn untraced(self) -> Self {
        Self {
            trace: None,
            ..self
        }
    }
}

/// A test's name, and why it failed if it did.
pub type Verdict = (String, Result<()>);

/// How to get a test under gdb.
pub enum Debuggee {
    Guest {
        /// The command for the launcher, which gets the given options first.
        launcher: Command,
        /// The user program's symbols.
        program: Option<PathBuf>,
    },
    /// The command for gdb itself.
    Host(Command),
}

/// One or more tests that have to run together, in order.
pub trait Job: Sync {
    /// Each name starts with its project and a slash.
    fn names(&self) -> Vec<String>;

    /// Runs in `folder`, which is empty. An error fails all of the job's tests.
    fn run(&self, settings: Settings, folder: &Path) -> Result<Vec<Verdict>>;

    /// Whether the runner itself starts the kernel for it.
    fn boots(&self) -> bool {
        false
    }

    /// The files in which a run in `folder` leaves what it printed, if it gets that far.
    fn outputs(&self, folder: &Path) -> Vec<PathBuf> {
        vec![folder.join("output"), folder.join("then-output")]
    }

    /// The same for what the launcher says: causes, and the threads at a time-out.
    fn explanations(&self, folder: &Path) -> Vec<PathBuf> {
        vec![folder.join("errors"), folder.join("then-errors")]
    }

    /// Readies `folder` for a run in which the launcher also gets `options`.
    fn debuggee(&self, settings: Settings, folder: &Path, options: &[String]) -> Result<Debuggee>;
}
