//! A QEMU put together by hand, and disks for it.

use std::fs::{self, OpenOptions};
use std::os::unix::fs::FileExt;
use std::process::{Command, Stdio};

use host_support::{Outcome, Running, Sandbox, built};
use pintos_lib::block::SECTOR_SIZE;
use pintos_lib::ustar::{Header, MemberKind};

/// For a machine whose console is the test's pipe.
pub const SERIAL: &str = "-serial stdio";

/// Makes `boot.dsk`, with the kernel and its command line.
pub fn make_boot_disk(sandbox: &Sandbox, command_line: &str) {
    let _ = fs::remove_file(sandbox.path("boot.dsk"));
    sandbox.copy_built("kernel.bin", "kernel.bin");
    sandbox.copy_built("loader.bin", "loader.bin");
    let line = format!("pintos-mkdisk boot.dsk --kernel=kernel.bin -- {command_line}");
    sandbox.run(&line).exits(0);
}

/// Makes `fs.dsk`, with a file system that holds `files` and the bundled `programs`.
pub fn make_file_system(sandbox: &Sandbox, files: &[&str], programs: &[&str]) {
    sandbox
        .run("pintos-mkdisk fs.dsk --filesys-size=1")
        .exits(0);
    sandbox.run("pintos-fs format fs.dsk").exits(0);
    for name in programs {
        fs::copy(built("programs").join(name), sandbox.path(name)).unwrap();
    }
    let names = [files, programs].concat().join(" ");
    sandbox
        .run(&format!("pintos-fs put fs.dsk {names} /"))
        .exits(0);
}

/// Overwrites part of a disk, which may be too large to read.
pub fn patch(sandbox: &Sandbox, disk: &str, offset: u64, bytes: &[u8]) {
    let file = OpenOptions::new().write(true).open(sandbox.path(disk));
    file.unwrap().write_all_at(bytes, offset).unwrap();
}

/// `disks` are `hda` to `hdd`. An empty name leaves a gap.
pub fn qemu(sandbox: &Sandbox, disks: &[&str], options: &str) -> Command {
    let mut qemu = Command::new("qemu-system-i386");
    qemu.current_dir(sandbox.path(".")).stdin(Stdio::null());
    let common = "-nodefaults -no-user-config -display none -machine smm=off -m 4 \
                  -qmp unix:monitor,server=on,wait=off";
    qemu.args(common.split(' ').chain(options.split_whitespace()));
    for (index, file) in disks.iter().enumerate() {
        if !file.is_empty() {
            qemu.args(["-drive", &format!("file={file},format=raw,index={index}")]);
        }
    }
    qemu
}

pub fn start(sandbox: &Sandbox, disks: &[&str], options: &str) -> Running {
    Running::start(qemu(sandbox, disks, &format!("{SERIAL} {options}")))
}

/// Runs a machine until it powers off.
#[track_caller]
pub fn run(sandbox: &Sandbox, disks: &[&str], options: &str) -> Outcome {
    let outcome = start(sandbox, disks, options).finish();
    outcome.prints("Powering off").never_prints("PANIC");
    outcome
}

/// The number that follows `label`.
#[track_caller]
pub fn number_after(outcome: &Outcome, label: &str) -> u64 {
    let (_, rest) = outcome.prints(label).stdout.split_once(label).unwrap();
    rest.split_whitespace().next().unwrap().parse().unwrap()
}

/// One entry of a ustar archive.
pub fn archive_member(name: &str, kind: MemberKind, contents: &[u8]) -> Vec<u8> {
    let header = Header::new(name.as_bytes(), kind, contents.len() as u32).unwrap();
    let mut bytes = [&header.encode(), contents].concat();
    bytes.resize(bytes.len().next_multiple_of(SECTOR_SIZE), 0);
    bytes
}
