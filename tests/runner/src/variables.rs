//! The variables of the `make` command line, which the Makefile passes on in the environment.

use std::env;
use std::num::NonZeroUsize;
use std::path::{self, PathBuf};
use std::str::FromStr;

use anyhow::{Context, Result};

/// Left in a test's environment, these would steer any `make` that it starts.
pub const NAMES: &str = "MAKEFLAGS MFLAGS MAKELEVEL MAKEOVERRIDES DEBUG TEST PROJECT REPEAT SEED \
    JOBS SUITE KERNELFLAGS PINTOSOPTS VERBOSE TRACE RESULT AGAINST LAUNCHER DISK PREFIX DESTDIR \
    LAB DIR SUBMISSION";

pub struct Variables {
    pub test: Option<String>,
    pub project: Option<String>,
    pub repeat: Option<NonZeroUsize>,
    pub seed: Option<u32>,
    pub jobs: Option<NonZeroUsize>,
    pub suite: Option<PathBuf>,
    pub kernel_flags: Vec<String>,
    pub launcher_options: Vec<String>,
    pub verbose: bool,
    /// Absolute, since each test runs in a folder of its own.
    pub trace: Option<PathBuf>,
    /// The file that `make tests/PROJECT/NAME.result` asks for.
    pub result: Option<PathBuf>,
}

impl Variables {
    pub fn from_environment() -> Result<Self> {
        Ok(Self {
            test: text("TEST"),
            project: text("PROJECT"),
            repeat: number("REPEAT", "from 1 up")?,
            seed: number("SEED", "from 0 to 4294967295")?,
            jobs: number("JOBS", "from 1 up")?,
            suite: path("SUITE")?,
            kernel_flags: words("KERNELFLAGS")?,
            launcher_options: words("PINTOSOPTS")?,
            verbose: text("VERBOSE").is_some_and(|value| value != "0"),
            trace: (text("TRACE").map(|file| path::absolute(from_home(&file)))).transpose()?,
            result: text("RESULT").map(PathBuf::from),
        })
    }
}

/// To make, an empty variable is one that is not set.
pub fn text(name: &str) -> Option<String> {
    let value = env::var_os(name)?.to_string_lossy().into_owned();
    (!value.is_empty()).then_some(value)
}

fn words(name: &str) -> Result<Vec<String>> {
    shlex::split(&text(name).unwrap_or_default())
        .with_context(|| format!("{name} has a quote that is never closed"))
}

fn number<T: FromStr>(name: &str, range: &str) -> Result<Option<T>> {
    let parse = |value: String| {
        let number = value.trim().parse().ok();
        number.with_context(|| format!("{name} must be a whole number {range}, not '{value}'"))
    };
    text(name).map(parse).transpose()
}

/// The absolute form of a path that must exist.
pub fn path(name: &str) -> Result<Option<PathBuf>> {
    let resolve = |value: String| {
        (from_home(&value).canonicalize()).with_context(|| format!("{name}={value}"))
    };
    text(name).map(resolve).transpose()
}

/// Not every shell expands the `~` of `SUITE=~/src`.
fn from_home(value: &str) -> PathBuf {
    match (value.strip_prefix("~/"), env::home_dir()) {
        (Some(rest), Some(home)) => home.join(rest),
        _ => PathBuf::from(value),
    }
}
