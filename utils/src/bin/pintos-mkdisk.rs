//! `pintos-mkdisk`: creates a disk image from partitions, a loader and a kernel command line.

#![forbid(unsafe_code)]

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, bail, ensure};
use pintos_lib::partition::Role;
use pintos_utils::disk::{self, Recipe};
use pintos_utils::getopt::{self, Given, Spec, Takes};
use pintos_utils::{bundle, report};

const HELP: &str = "\
Usage: pintos-mkdisk [OPTION]... DISK [-- KERNEL-ARGUMENT...]
       pintos-mkdisk DISK MB
Creates the Pintos disk DISK, which must not exist yet. The second form is the older
tool's, and makes an empty raw disk for pintos --fs-disk or --swap-disk.

  pintos-mkdisk filesys.dsk --filesys-size=2
  pintos-mkdisk boot.dsk --kernel=kernel.bin -- -q run alarm-single

      --format=FORMAT      partitioned (default), or raw: one partition and no table
      --loader[=FILE]      make the disk bootable, as it is by default if it has a kernel
      --no-loader          leave the loader out
  -h, --help               show this text

";

const OPTIONS: &[Spec] = &[
    ("format", None, Takes::Text),
    ("loader", None, Takes::OptionalText),
    ("no-loader", None, Takes::Nothing),
    ("help", Some(b'h'), Takes::Nothing),
];

#[derive(PartialEq)]
enum Format {
    Partitioned,
    Raw,
}

fn main() -> ExitCode {
    report::finish(run())
}

fn run() -> Result<()> {
    let line = getopt::parse(
        &[OPTIONS, Recipe::OPTIONS].concat(),
        std::env::args_os().skip(1),
    )?;
    let mut recipe = Recipe::default();
    let mut format = Format::Partitioned;
    let mut loader_file = None;
    for option in &line.options {
        match option.name {
            "help" => return report::print(&[HELP, Recipe::OPTIONS_HELP].concat()),
            "format" if option.value == "partitioned" => format = Format::Partitioned,
            "format" if option.value == "raw" => format = Format::Raw,
            "format" => return Err(option.refuse("partitioned or raw")),
            "loader" if !option.value.is_empty() => {
                loader_file = Some(PathBuf::from(&option.value))
            }
            "loader" | "no-loader" => {}
            _ => recipe.apply(option)?,
        }
    }
    let is_number = |word: &OsStr| word.to_str().is_some_and(|it| it.parse::<f64>().is_ok());
    let path = match &line.operands[..] {
        [path] => Path::new(path),
        [path, size] if line.options.is_empty() && is_number(size) => {
            let size = Given {
                name: "filesys-size",
                value: size.clone(),
            };
            recipe.apply(&size)?;
            format = Format::Raw;
            Path::new(path)
        }
        _ => bail!("name one disk to create, as in: pintos-mkdisk filesys.dsk --filesys-size=2"),
    };

    let given = |name| line.options.iter().any(|option| option.name == name);
    let has_kernel = recipe.partitions.contains_key(&Role::Kernel);
    if given("loader") {
        ensure!(
            !given("no-loader"),
            "--loader conflicts with --no-loader; drop one"
        );
        ensure!(
            format != Format::Raw,
            "a raw disk has no room for a loader; drop --loader"
        );
    }
    if given("loader") || has_kernel && format == Format::Partitioned && !given("no-loader") {
        let file = loader_file.map_or_else(|| bundle::default_loader(recipe.kernel_file()), Ok)?;
        recipe.set_loader(&disk::read_loader(&file)?);
        recipe.set_arguments(&line.rest)?;
        if !has_kernel {
            report::say("warning: with no --kernel, this disk can only boot one from another disk");
        }
    } else if !line.rest.is_empty() {
        bail!("kernel arguments need a disk with a loader; add --kernel or --loader");
    }

    disk::create_file(path, |file| match format {
        Format::Partitioned => recipe.write_partitioned(file, path),
        Format::Raw => recipe.write_raw(file, path),
    })?;
    Ok(())
}
