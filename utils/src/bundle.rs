//! Finding the kernel and the files that go with it.
//!
//! The tools come with a bundle: `kernel.bin`, `kernel.o`, `loader.bin`, `programs/` and `gdb/`.
//! It is found from where the executable is, so a build or an installation can be moved.

use std::env;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use nix::unistd::{AccessFlags, access};

/// Looks in the working directory and in its `build`, as Pintos tools always have.
pub fn nearby(name: &str) -> Option<PathBuf> {
    [PathBuf::from(name), Path::new("build").join(name)]
        .into_iter()
        .find(|path| path.exists())
}

/// Looks in `PREFIX/share/pintos` for a tool in `PREFIX/bin`, or in `build` for one in `build/bin`.
pub fn bundled(name: &str) -> Option<PathBuf> {
    let executable = env::current_exe().ok()?;
    let prefix = executable.parent()?.parent()?;
    [prefix.join("share/pintos").join(name), prefix.join(name)]
        .into_iter()
        .find(|path| path.exists())
}

pub fn nearby_or_bundled(name: &str) -> Option<PathBuf> {
    nearby(name).or_else(|| bundled(name))
}

/// The loader to use when none was named, for the kernel in the file `kernel` if there is one.
pub fn default_loader(kernel: Option<&Path>) -> Result<PathBuf> {
    const NAME: &str = "loader.bin";
    let kernel_is_bundled = kernel.is_some() && kernel == bundled("kernel.bin").as_deref();
    nearby(NAME)
        .filter(|_| !kernel_is_bundled)
        .or_else(|| Some(kernel?.with_file_name(NAME)).filter(|path| path.exists()))
        .or_else(|| bundled(NAME))
        .context("cannot find loader.bin; run make, or name one with --loader=FILE")
}

/// Finds a program as a shell would: on `PATH`, unless the name has a slash.
pub fn program(name: &Path) -> Option<PathBuf> {
    let runnable = |path: &PathBuf| path.is_file() && access(path, AccessFlags::X_OK).is_ok();
    if name.components().count() > 1 {
        return Some(name.to_owned()).filter(runnable);
    }
    env::split_paths(&env::var_os("PATH")?)
        .map(|folder| folder.join(name))
        .find(runnable)
}
