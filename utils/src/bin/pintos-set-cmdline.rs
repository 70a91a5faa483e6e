//! `pintos-set-cmdline`: replaces the kernel command line on a bootable disk.

#![forbid(unsafe_code)]

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Result, anyhow, ensure};
use pintos_lib::block::SECTOR_SIZE;
use pintos_lib::boot_sector;
use pintos_utils::disk::{Access, Image};
use pintos_utils::report;

const HELP: &str = "\
Usage: pintos-set-cmdline DISK -- [KERNEL-ARGUMENT]...
Replaces the command line that the kernel gets when a machine boots from DISK.
";

/// A Pintos loader, ours or a C kernel's, has one of these names among its messages.
const LOADER_NAMES: [&str; 2] = ["Pintos", "PiLo"];

fn main() -> ExitCode {
    let words: Vec<_> = std::env::args_os().skip(1).collect();
    report::finish(match &words[..] {
        [word] if word == "--help" || word == "-h" => report::print(HELP),
        [disk, dashes, arguments @ ..] if dashes == "--" => set(Path::new(disk), arguments),
        _ => Err(anyhow!(
            "name a disk, then --, then the kernel's arguments; see --help"
        )),
    })
}

fn set(path: &Path, arguments: &[OsString]) -> Result<()> {
    let image = Image::open(path, Access::Write)?;
    let name = path.display();
    ensure!(
        image.is_partitioned(),
        "{name} is not a partitioned disk; make one with pintos-mkdisk"
    );

    let mut sector = [0; SECTOR_SIZE];
    image.whole().read_bytes(0, &mut sector)?;
    let loader = String::from_utf8_lossy(&sector[boot_sector::LOADER]);
    ensure!(
        LOADER_NAMES.iter().any(|known| loader.contains(known)),
        "{name} has no Pintos loader; make a bootable disk with pintos-mkdisk --kernel=FILE"
    );

    let arguments: Vec<_> = arguments.iter().map(|word| word.as_bytes()).collect();
    boot_sector::set_arguments(&mut sector, &arguments)?;
    image.whole().write_bytes(0, &sector)
}
