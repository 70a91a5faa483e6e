//! `pintos-gdb`: starts gdb with the kernel's symbols and the Pintos commands loaded.

#![forbid(unsafe_code)]

use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, ExitCode};

use anyhow::{Context, Result};
use pintos_utils::{bundle, report};

/// The first knows the i386 on any host. The last is often built without Python.
const DEBUGGERS: [&str; 3] = ["gdb-multiarch", "gdb", "i386-elf-gdb"];

fn main() -> ExitCode {
    report::finish(run())
}

fn run() -> Result<()> {
    let gdb = DEBUGGERS
        .into_iter()
        .find_map(|name| bundle::program(Path::new(name)));
    let gdb = gdb.context("cannot find gdb; install it (Debian, Ubuntu: apt install gdb)")?;
    let mut command = Command::new(&gdb);
    if locale_is_ascii() {
        command.env("LC_ALL", "C.UTF-8");
    }

    // gdb lets a program named among the user's arguments override this one.
    if let Some(kernel) = bundle::nearby_or_bundled("kernel.o") {
        command.arg("--se").arg(kernel);
    }
    // A build leaves the commands where they are in the source tree.
    match bundle::bundled("gdb/pintos.py").or_else(|| bundle::bundled("../utils/gdb/pintos.py")) {
        Some(script) => _ = command.arg("-x").arg(script),
        None => {
            report::say("warning: no Pintos commands, as gdb/pintos.py is missing; install again")
        }
    }
    Err(report::cannot("run", &gdb)(
        command.args(std::env::args_os().skip(1)).exec(),
    ))
}

/// In an ASCII locale, gdb's Python fails on any path with an accent. A container has such a
/// locale, and so does a user whose chosen locale is not installed.
fn locale_is_ascii() -> bool {
    let answer = Command::new("locale").arg("charmap").output();
    answer.is_ok_and(|answer| answer.stdout.starts_with(b"ANSI_X3.4"))
}
