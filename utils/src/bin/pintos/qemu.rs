//! QEMU's command line: the smallest PC that Pintos kernels, in Rust or in C, run on.

use std::env;
use std::ffi::OsString;
use std::fs::File;
use std::io::{self, IsTerminal};
use std::net::{Ipv4Addr, TcpListener};
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, anyhow, ensure};
use nix::fcntl::{FcntlArg, FdFlag, fcntl};
use nix::sys::memfd::{MFdFlags, memfd_create};
use pintos_lib::partition::Role;
use pintos_utils::{bundle, report};

use crate::disks::Disks;
use crate::options::{Debugger, Options, Screen, Simulator};

/// Devices and firmware that Pintos has no use for only lengthen the boot.
const MACHINE: &str = "-nodefaults -no-user-config -machine pc,smm=off";

/// Each instruction counts as 2^9 ns, so a timer tick is about 20,000 instructions.
const INSTRUCTION_SHIFT: u32 = 9;
/// The debug kernel needs many times the instructions, and would miss its ticks on so slow a CPU.
const DEBUG_INSTRUCTION_SHIFT: u32 = 7;

pub struct Qemu {
    pub program: PathBuf,
    pub arguments: Vec<OsString>,
    /// Descriptors that `arguments` refer to by number.
    inherited: Vec<OwnedFd>,
    /// Where gdb can connect.
    pub gdb_port: Option<u16>,
    pub has_screen: bool,
}

impl Qemu {
    /// Does all that can fail without disks, so that a mistake is found before any is made.
    pub fn new(options: &Options) -> Result<Self> {
        let mut qemu = Self {
            program: find()?,
            arguments: Vec::new(),
            inherited: Vec::new(),
            gdb_port: None,
            has_screen: false,
        };
        qemu.add(MACHINE);
        qemu.add(&format!("-m {}", options.memory_mb));
        if let Some(seed) = options.jitter_seed {
            qemu.add(&format!("-fw_cfg name=opt/pintos/jitter,string={seed}"));
        }
        qemu.add_screen(options)?;
        if options.debugger.is_some() {
            qemu.add("-S");
        }
        if options.debugger == Some(Debugger::Gdb) {
            qemu.listen_for_gdb(options.gdb_port()?)?;
        }
        Ok(qemu)
    }

    pub fn add(&mut self, words: &str) {
        self.arguments.extend(words.split(' ').map(OsString::from));
    }

    /// Arranges for QEMU to inherit `descriptor`, and returns the number it will have there.
    pub fn pass(&mut self, descriptor: impl AsFd) -> Result<i32> {
        let copy = descriptor.as_fd().try_clone_to_owned()?;
        fcntl(&copy, FcntlArg::F_SETFD(FdFlag::empty()))?;
        let number = copy.as_raw_fd();
        self.inherited.push(copy);
        Ok(number)
    }

    fn add_screen(&mut self, options: &Options) -> Result<()> {
        let display = match options.screen {
            Some(Screen::Terminal) => {
                ensure!(
                    io::stdin().is_terminal() && io::stdout().is_terminal(),
                    "--terminal needs a terminal to draw in; use -v for plain output"
                );
                Some("curses")
            }
            None if !options.shell && env::var_os("DISPLAY").is_some() => self.window_system(),
            _ => None,
        };
        self.has_screen = display.is_some();
        match display {
            Some(display) => self.add(&format!("-vga std -display {display}")),
            None => self.add("-display none"),
        }
        Ok(())
    }

    /// Left to choose, a QEMU that was built or packaged without windows would start a VNC server.
    fn window_system(&self) -> Option<&'static str> {
        let help = Command::new(&self.program)
            .args(["-display", "help"])
            .output()
            .ok()?;
        let help = String::from_utf8_lossy(&help.stdout);
        ["gtk", "sdl"]
            .into_iter()
            .find(|name| help.lines().any(|line| line == *name))
    }

    /// QEMU gets the socket already listening, so gdb can connect as soon as the port is announced.
    fn listen_for_gdb(&mut self, port: u16) -> Result<()> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map_err(|error| {
            let reason = report::reason(&error);
            anyhow!(
                "cannot listen for gdb on port {port}: {reason}; choose another with --gdb-port"
            )
        })?;
        self.gdb_port = Some(listener.local_addr()?.port());
        let number = self.pass(listener)?;
        self.add(&format!(
            "-chardev socket,id=gdb,fd={number},server=on,wait=off,nodelay=on"
        ));
        self.add("-gdb chardev:gdb");
        Ok(())
    }

    pub fn add_disks(&mut self, disks: &Disks) -> Result<()> {
        for (index, image) in disks.images.iter().enumerate() {
            self.add_disk(index, image.file(), Some(image.path()))?;
            image.admit_qemu()?;
        }
        Ok(())
    }

    pub fn add_disk(&mut self, index: usize, disk: &File, path: Option<&Path>) -> Result<()> {
        let is_temporary = disk.metadata()?.nlink() == 0;
        // A path that needs no quoting reads better in `ps` than a descriptor does.
        let file = match path.and_then(Path::to_str).filter(|path| is_plain(path)) {
            Some(path) if !is_temporary => path.to_owned(),
            _ => format!("/dev/fd/{}", self.pass(disk)?),
        };
        // No flush could make a file without a name outlast a crash of the host.
        let cache = if is_temporary { ",cache=unsafe" } else { "" };
        // Without `werror`, QEMU answers a full host disk by pausing for ever.
        self.add(&format!(
            "-drive file={file},format=raw,index={index},media=disk,werror=report{cache}"
        ));
        Ok(())
    }

    /// Chooses between the host's clock and one that counts the guest's instructions.
    pub fn add_clock(&mut self, options: &Options, disks: &Disks) {
        let has_filesys = disks.has(Role::Filesys) || options.has_kernel_option("-filesys");
        let unattended = options.debugger.is_none()
            && (options.has_kernel_option("-q") || !io::stdin().is_terminal());
        let as_bochs = options.simulator == Some(Simulator::Bochs);
        let is_virtual = !options.realtime && (as_bochs || unattended && !has_filesys);
        if as_bochs {
            let time = if is_virtual { "virtual" } else { "real" };
            report::say(format_args!(
                "running QEMU in {time} time in place of Bochs"
            ));
        }
        if is_virtual {
            // Skipping idle time would turn a moment's wait for the host's disk into a time-out.
            let sleep = if has_filesys { "on" } else { "off" };
            let shift = match disks.find_in_kernel(pintos_lib::DEBUG_KERNEL_NOTICE) {
                Some(_) => DEBUG_INSTRUCTION_SHIFT,
                None => INSTRUCTION_SHIFT,
            };
            self.add(&format!("-icount shift={shift},sleep={sleep}"));
            // C kernels seed their random numbers from the date, so the start date is fixed. The
            // clock runs at the host's pace, because our kernel times its disks by it. That makes
            // the date unfit as our kernel's seed, which is therefore passed separately.
            self.add("-rtc base=2000-01-01,clock=rt");
            let seed = options.jitter_seed.unwrap_or(0);
            self.add(&format!("-fw_cfg name=opt/pintos/seed,string={seed}"));
        }
    }

    /// Connects the serial port to QEMU's standard input and output.
    pub fn add_console(&mut self, options: &Options) {
        if options.debugger == Some(Debugger::Monitor) {
            self.add("-chardev stdio,id=console,mux=on -monitor chardev:console");
        } else {
            self.add("-chardev stdio,id=console");
        }
        self.add("-serial chardev:console");
    }

    /// Gives the launcher a monitor of its own, to which it can write commands.
    pub fn add_monitor(&mut self) -> Result<UnixStream> {
        let (ours, theirs) = UnixStream::pair()?;
        let number = self.pass(theirs)?;
        self.add(&format!(
            "-chardev socket,id=launcher,fd={number} -monitor chardev:launcher"
        ));
        Ok(ours)
    }

    /// For when the screen has the terminal: the serial port only writes, to `pipe`.
    pub fn add_serial_log(&mut self, pipe: impl AsFd) -> Result<()> {
        let number = self.pass(pipe)?;
        self.add(&format!("-serial file:/dev/fd/{number}"));
        Ok(())
    }
}

/// An empty file that lives in the host's memory. `name` only shows in `/proc`.
pub fn memory_file(name: &str) -> io::Result<File> {
    Ok(File::from(memfd_create(name, MFdFlags::MFD_CLOEXEC)?))
}

fn is_plain(path: &str) -> bool {
    (path.chars()).all(|c| c.is_alphanumeric() || "/._-".contains(c))
}

fn find() -> Result<PathBuf> {
    match env::var_os("PINTOS_QEMU").filter(|name| !name.is_empty()) {
        Some(name) => bundle::program(Path::new(&name)).with_context(|| {
            format!("cannot find the QEMU named by PINTOS_QEMU, {}; correct or unset it", name.display())
        }),
        None => bundle::program(Path::new("qemu-system-i386")).context(
            "cannot find qemu-system-i386; install QEMU (Debian, Ubuntu: apt install qemu-system-x86)",
        ),
    }
}
