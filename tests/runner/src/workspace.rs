//! The folders that the runner works in: the checkout's `build/`, and a fresh one for each run.

use std::ffi::OsStr;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

use crate::variables;

static BUILD: LazyLock<PathBuf> =
    LazyLock::new(|| env::current_dir().unwrap_or_default().join("build"));

pub fn built(path: impl AsRef<Path>) -> PathBuf {
    BUILD.join(path)
}

/// A command with no input, and none of the Makefile's variables.
pub fn command(program: impl AsRef<OsStr>, folder: &Path) -> Command {
    let mut command = Command::new(program);
    command.current_dir(folder).stdin(Stdio::null());
    for variable in variables::NAMES.split(' ') {
        command.env_remove(variable);
    }
    command
}

/// A command for one of our tools.
pub fn tool(name: &str, folder: &Path) -> Command {
    command(built("bin").join(name), folder)
}

/// An empty folder, which is removed when this is dropped.
pub fn scratch_folder() -> Result<TempDir> {
    let parent = built("scratch");
    fs::create_dir_all(&parent)?;
    TempDir::new_in(&parent).with_context(|| format!("cannot write to {}", parent.display()))
}

/// Makes `link` stand for the file at `target`, which must exist.
pub fn link(target: &Path, link: &Path) -> Result<()> {
    ensure!(target.exists(), "{} does not exist", target.display());
    fs::create_dir_all(link.parent().unwrap_or(link))?;
    symlink(target, link).with_context(|| format!("cannot make {}", link.display()))
}

/// Puts our kernel where a launcher that runs in `folder` looks first.
pub fn link_kernel(folder: &Path) -> Result<()> {
    (["kernel.bin", "kernel.o", "loader.bin"].iter())
        .try_for_each(|name| link(&built(name), &folder.join(name)))
}
