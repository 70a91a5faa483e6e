//! The program behind `make check`, `make torture`, `make debug` and `make bench`.
//!
//! Tests come from three [`sources`]: manifests of QEMU runs, the host crates' test binaries, and
//! a C Pintos tree. Each source turns its tests into [`job::Job`]s, which [`check`] runs in
//! parallel. The runner starts at the root of the checkout, after `make` has built everything.

mod bench;
mod check;
mod debug;
mod job;
mod pattern;
mod process;
mod report;
mod sources;
mod transcript;
mod variables;
mod workspace;

use std::process::ExitCode;

use anyhow::{Result, bail};

use crate::job::Effort;
use crate::variables::Variables;

fn main() -> ExitCode {
    run().unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::from(2)
    })
}

fn run() -> Result<ExitCode> {
    process::catch_signals()?;
    let variables = Variables::from_environment()?;
    match std::env::args().nth(1).as_deref() {
        Some("host-tests") => sources::cargo::build(&variables),
        Some("check") => check::run(&variables, Effort::Quick),
        Some("torture") => check::run(&variables, Effort::Torture),
        Some("debug") => debug::run(&variables),
        Some("bench") => bench::run(&variables),
        _ => bail!("use this through the Makefile: see 'make help'"),
    }
}
