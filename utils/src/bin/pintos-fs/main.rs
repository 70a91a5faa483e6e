//! `pintos-fs`: works on a disk's files from the host, with the kernel's own `filesys` code.

#![forbid(unsafe_code)]

mod check;
mod edit;
mod get;
mod host;
mod list;
mod mount;
mod put;
mod walk;

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, Result, bail, ensure};
use pintos_utils::getopt::{self, Spec, Takes};
use pintos_utils::report;

use edit::{Parents, Recursion};
use list::{Detail, Listing};

const OPTIONS: &[Spec] = &[
    ("help", Some(b'h'), Takes::Nothing),
    ("long", Some(b'l'), Takes::Nothing),
    ("recursive", Some(b'r'), Takes::Nothing),
    ("recursive", Some(b'R'), Takes::Nothing),
    ("parents", Some(b'p'), Takes::Nothing),
];

fn main() -> ExitCode {
    report::finish(run())
}

fn run() -> Result<()> {
    let line = getopt::parse(OPTIONS, std::env::args_os().skip(1))?;
    let has = |name| line.options.iter().any(|given| given.name == name);
    if has("help") {
        return report::print(include_str!("help.txt"));
    }
    let words = [&line.operands[..], &line.rest].concat();
    let (command, words) = words
        .split_first()
        .context("name a command and a disk; see --help")?;
    let command = &*command.to_string_lossy();
    let allowed: &[&str] = match command {
        "format" | "df" | "check" | "mv" => &[],
        "ls" => &["long", "recursive"],
        // Copies are always recursive, but users of `cp` will type -r out of habit.
        "put" | "get" | "rm" => &["recursive"],
        "mkdir" => &["parents"],
        _ => bail!("unknown command '{command}'; see --help"),
    };
    if let Some(given) = line
        .options
        .iter()
        .find(|given| !allowed.contains(&given.name))
    {
        bail!("{command} has no option --{}; see --help", given.name);
    }
    let (disk, operands) = words
        .split_first()
        .with_context(|| format!("{command} needs a disk; see --help"))?;
    let disk = Path::new(disk);
    match command {
        "format" | "df" | "check" => {
            ensure!(
                operands.is_empty(),
                "{command} takes one disk and no more; see --help"
            )
        }
        "ls" => {}
        _ => ensure!(
            !operands.is_empty(),
            "{command} needs a path after the disk; see --help"
        ),
    }

    let recursion = if has("recursive") {
        Recursion::On
    } else {
        Recursion::Off
    };
    let paths: Vec<_> = operands.iter().map(|word| word.as_bytes()).collect();
    match command {
        "format" => edit::format(disk),
        "check" => check::check(disk),
        "df" => list::df(disk),
        "ls" => {
            let detail = if has("long") {
                Detail::Long
            } else {
                Detail::Names
            };
            list::ls(disk, &paths, Listing { detail, recursion })
        }
        "put" => {
            let (sources, target) = sources_and_target(operands, "/");
            put::put(disk, sources, target.as_bytes())
        }
        "get" => {
            let (sources, target) = sources_and_target(operands, ".");
            get::get(disk, &paths[..sources.len()], Path::new(&target))
        }
        "mv" => edit::mv(disk, &paths),
        "rm" => edit::rm(disk, &paths, recursion),
        _ => edit::mkdir(
            disk,
            &paths,
            if has("parents") {
                Parents::Make
            } else {
                Parents::Require
            },
        ),
    }
}

fn sources_and_target<'a>(operands: &'a [OsString], default: &str) -> (&'a [OsString], OsString) {
    match operands {
        [sources @ .., target] if !sources.is_empty() => (sources, target.clone()),
        _ => (operands, default.into()),
    }
}
