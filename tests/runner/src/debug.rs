//! `make debug`: one test, stopped before its first instruction, with gdb in the foreground.

use std::net::{Ipv4Addr, TcpListener};
use std::process::{Command, ExitCode, Stdio};

use anyhow::{Context, Result};

use crate::job::{Debuggee, Effort, Settings};
use crate::process::Running;
use crate::sources;
use crate::variables::Variables;
use crate::workspace::{self, built, tool};

pub fn run(variables: &Variables) -> Result<ExitCode> {
    let job = sources::the_one_job(variables, "make debug")?;
    let settings = Settings {
        seed: variables.seed,
        effort: Effort::Quick,
        kernel_flags: &variables.kernel_flags,
        launcher_options: &variables.launcher_options,
        trace: None,
        spares: None,
    };
    let folder = workspace::scratch_folder()?;
    let port = (TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?).port();
    let options = ["--gdb".to_owned(), format!("--gdb-port={port}")];
    eprintln!("Debugging {}. Type 'continue' to start it.", job.names()[0]);
    match job.debuggee(settings, folder.path(), &options)? {
        Debuggee::Host(gdb) => interact(gdb),
        Debuggee::Guest {
            mut launcher,
            program,
        } => {
            let _machine = Running::start(&mut launcher)?;
            let mut gdb = tool("pintos-gdb", ".".as_ref());
            gdb.arg(built("kernel.o"));
            gdb.args(["-q", "-ex", &format!("debugpintos {port}")]);
            if let Some(program) = program {
                let program = program.to_string_lossy();
                let command = format!("loadusersymbols {}", shlex::try_quote(&program)?);
                gdb.args(["-ex", &command]);
            }
            interact(gdb)
        }
    }
}

/// Gdb stays in our process group, so that it gets the keyboard and Ctrl-C.
fn interact(mut gdb: Command) -> Result<ExitCode> {
    let status = gdb.stdin(Stdio::inherit()).status();
    Ok(match status.context("cannot start gdb")?.success() {
        true => ExitCode::SUCCESS,
        false => ExitCode::FAILURE,
    })
}
