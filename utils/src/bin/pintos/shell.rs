//! `--shell`: shorthand for the disks, files and kernel arguments that lead to a prompt.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use pintos_lib::partition::Role;
use pintos_utils::bundle;
use pintos_utils::disk::{self, Contents, Recipe};
use pintos_utils::report::{self, cannot};

use crate::disks::Disks;
use crate::options::{Options, Screen};
use crate::transfer::Transfers;

const FILESYS_BYTES: u64 = 16 << 20;
const SWAP_BYTES: u64 = 8 << 20;

/// Where the shell looks for commands. Having them apart keeps them off the user's own files.
const PROGRAM_DIRECTORY: &str = "/bin";

/// Puts the bundled programs, replacing those of an earlier run.
pub fn add_programs(transfers: &mut Transfers) -> Result<()> {
    let folder = bundle::bundled("programs").filter(|folder| folder.join("sh").exists());
    let folder = folder.context("cannot find the shell in programs/; run make")?;
    let entries = fs::read_dir(&folder).map_err(cannot("read", &folder))?;
    // Copies with debug information, NAME.o, are for gdb.
    let mut programs: Vec<_> = entries
        .flatten()
        .map(|entry| entry.path())
        .filter(|path| path.is_file() && path.extension().is_none())
        .collect();
    programs.sort();
    transfers.add_directory(Path::new(PROGRAM_DIRECTORY), &programs)
}

/// Creates the first `--disk` if it does not exist, with the file system that the options describe.
pub fn create_lasting_disk(options: &mut Options) -> Result<()> {
    let Some(path) = options.disks.first() else {
        return Ok(());
    };
    if path.exists() {
        return Ok(());
    }
    let contents = options.recipe.partitions.remove(&Role::Filesys);
    let mut recipe = Recipe::default();
    recipe.add(
        Role::Filesys,
        contents.unwrap_or(Contents::zeros(FILESYS_BYTES)),
    )?;
    disk::create_file(path, |file| recipe.write_partitioned(file, path))?;
    report::say(format_args!(
        "created {}, which keeps your files between runs",
        path.display()
    ));
    Ok(())
}

/// Supplies the partitions that are still missing, and the kernel's arguments.
pub fn complete(options: &mut Options, disks: &mut Disks) -> Result<()> {
    disks.add_if_missing(Role::Filesys, FILESYS_BYTES);
    disks.add_if_missing(Role::Swap, SWAP_BYTES);
    options.screen.get_or_insert(Screen::None);

    // Only a partition of nothing but zeros is formatted, so no data is ever lost to this.
    if disks.is_blank(Role::Filesys)? {
        options.kernel_arguments.insert(0, "-f".into());
    }
    options.kernel_arguments.insert(0, "-q".into());
    options
        .kernel_arguments
        .extend(["run".into(), format!("{PROGRAM_DIRECTORY}/sh").into()]);
    Ok(())
}
