//! Reads the variables of the `make` command line. It starts at the root of the checkout.

use std::env;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, bail, ensure};
use labs::grade::{self, Grade};
use labs::handout::Handout;
use labs::lab::{self, Lab};
use labs::tree::Tree;
use labs::{proof, submission};

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::from(2)
        }
    }
}

fn run() -> Result<()> {
    let root = env::current_dir()?;
    let labs = lab::choose(&root, variable("LAB").as_deref())?;
    match env::args().nth(1).as_deref() {
        Some("labs") => show(&list(&labs)),
        Some("handout") => hand_out(&root, &labs)?,
        Some("grade") => grade(&root, &labs)?,
        Some("prove-labs") => proof::run(&root, &labs)?,
        _ => bail!("use this through the Makefile: see 'make help'"),
    }
    Ok(())
}

fn list(labs: &[Lab]) -> String {
    let line = |lab: &Lab| {
        let (number, name, title) = (lab.number, &lab.name, &lab.title);
        format!("{number:2}  {name:12}  {title:34}  {}\n", lab.text_path())
    };
    labs.iter().map(line).collect()
}

fn hand_out(root: &Path, labs: &[Lab]) -> Result<()> {
    let folder = folder("DIR").filter(|_| variable("LAB").is_some());
    let folder = folder.context("name a lab and a new folder: make handout LAB=cache DIR=path")?;
    let handout = Handout::derive(&Tree::read(root)?, labs)?;
    handout.check_for_traces()?;
    handout.tree.write_new(&folder)?;
    let (folder, lines) = (folder.display(), handout.lines_removed());
    let list = list(labs);
    show(&format!(
        "Wrote {folder}, which lacks {lines} lines of the kernel:\n{list}"
    ));
    Ok(())
}

fn grade(root: &Path, labs: &[Lab]) -> Result<()> {
    Grade::forget(root)?;
    let grade = match folder("SUBMISSION") {
        None => grade::run(root, labs, grade::Output::Shown)?,
        Some(folder) => {
            // A handout has the answers to all the other labs, which must earn nothing.
            let is_clear = variable("LAB").is_some() || lab::is_handout(root);
            ensure!(is_clear, "SUBMISSION needs LAB=, the labs that were set");
            submission::grade(root, labs, &folder)?
        }
    };
    grade.save(root)?;
    print!("{grade}");
    Ok(())
}

/// A reader such as `head` may stop early, which is no error.
fn show(text: &str) {
    let _ = io::stdout().write_all(text.as_bytes());
}

/// To make, an empty variable is one that is not set.
fn variable(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.is_empty())
}

/// Not every shell expands the `~` of `DIR=~/lab`.
fn folder(name: &str) -> Option<PathBuf> {
    let path = PathBuf::from(env::var_os(name).filter(|value| !value.is_empty())?);
    Some(match (path.strip_prefix("~"), env::home_dir()) {
        (Ok(rest), Some(home)) => home.join(rest),
        _ => path,
    })
}
