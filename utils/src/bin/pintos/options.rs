//! The launcher's command line.

use std::env;
use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use pintos_lib::partition::Role;
use pintos_utils::disk::Recipe;
use pintos_utils::getopt::{self, Given, Spec, Takes};
use pintos_utils::report;

const OPTIONS: &[Spec] = &[
    ("sim", None, Takes::Text),
    ("qemu", None, Takes::Nothing),
    ("bochs", None, Takes::Nothing),
    ("player", None, Takes::Nothing),
    ("debug", None, Takes::Text),
    ("no-debug", None, Takes::Nothing),
    ("monitor", None, Takes::Nothing),
    ("gdb", None, Takes::Nothing),
    ("gdb-port", None, Takes::Number),
    ("uport", None, Takes::Nothing),
    ("trace", None, Takes::Text),
    ("trace-calls", None, Takes::Nothing),
    ("trace-limit", None, Takes::Number),
    ("memory", Some(b'm'), Takes::Number),
    ("jitter", Some(b'j'), Takes::Number),
    ("realtime", Some(b'r'), Takes::Nothing),
    ("timeout", Some(b'T'), Takes::Number),
    ("kill-on-failure", Some(b'k'), Takes::Nothing),
    ("exit-status", None, Takes::Nothing),
    ("no-vga", Some(b'v'), Takes::Nothing),
    ("no-serial", Some(b's'), Takes::Nothing),
    ("terminal", Some(b't'), Takes::Nothing),
    ("put-file", Some(b'p'), Takes::Text),
    ("get-file", Some(b'g'), Takes::Text),
    ("as", Some(b'a'), Takes::Text),
    ("shell", None, Takes::Nothing),
    ("disk", None, Takes::Text),
    ("os-disk", None, Takes::Text),
    ("fs-disk", None, Takes::Text),
    ("scratch-disk", None, Takes::Text),
    ("swap-disk", None, Takes::Text),
    ("make-disk", None, Takes::Text),
    ("loader", None, Takes::Text),
    ("fast-boot", None, Takes::Nothing),
    ("help", Some(b'h'), Takes::Nothing),
];

const DEFAULT_GDB_PORT: u16 = 1234;
const DEFAULT_TRACE_LIMIT: usize = 500_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Simulator {
    Qemu,
    /// QEMU in virtual time stands in for Bochs.
    Bochs,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Debugger {
    Gdb,
    Monitor,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Screen {
    None,
    Terminal,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Put,
    Get,
}

/// A `-p` or `-g`, with the name that an `-a` gave to its copy.
pub struct Transfer {
    pub direction: Direction,
    pub source: PathBuf,
    pub copy: Option<PathBuf>,
}

#[derive(Default)]
pub struct Options {
    pub help: bool,
    pub simulator: Option<Simulator>,
    pub debugger: Option<Debugger>,
    gdb_port: Option<u16>,
    pub trace: Option<PathBuf>,
    pub trace_calls: bool,
    pub trace_limit: usize,
    pub memory_mb: u32,
    pub jitter_seed: Option<u32>,
    pub realtime: bool,
    pub timeout: Option<Duration>,
    pub kill_on_failure: bool,
    pub exit_status: bool,
    /// `None` means a window, if one can be opened.
    pub screen: Option<Screen>,
    pub no_serial: bool,
    pub shell: bool,
    pub transfers: Vec<Transfer>,
    pub disks: Vec<PathBuf>,
    /// The disks that were named for one role, and so need no partition table.
    pub role_disks: Vec<(Role, PathBuf)>,
    pub make_disk: Option<PathBuf>,
    pub loader: Option<PathBuf>,
    pub fast_boot: bool,
    pub recipe: Recipe,
    pub kernel_arguments: Vec<OsString>,
}

impl Options {
    pub fn parse(mut words: Vec<OsString>) -> Result<Self> {
        let mut options = Self {
            help: words.is_empty(),
            memory_mb: 4,
            trace_limit: DEFAULT_TRACE_LIMIT,
            ..Self::default()
        };
        // Kernel options have one dash, so a line with no `--` and no `--name` is all the kernel's.
        if !words.iter().any(|word| word.as_bytes().starts_with(b"--")) {
            words.insert(0, "--".into());
        }
        let line = getopt::parse(&[OPTIONS, Recipe::OPTIONS].concat(), words)?;
        if let Some(stray) = line.operands.first() {
            bail!(
                "unexpected '{}'; the kernel's arguments go after --",
                stray.display()
            );
        }
        line.options
            .iter()
            .try_for_each(|option| options.apply(option))?;
        options.kernel_arguments = line.rest;

        if options.realtime && options.jitter_seed.is_some() {
            bail!("--realtime conflicts with --jitter; drop one");
        }
        if options.debugger.is_some() && options.timeout.take().is_some() {
            report::say("warning: there is no time limit while debugging");
        }
        Ok(options)
    }

    fn apply(&mut self, option: &Given) -> Result<()> {
        let path = || PathBuf::from(&option.value);
        let transfer = |direction| Transfer {
            direction,
            source: path(),
            copy: None,
        };
        // `--sim=qemu` is `--qemu`, and `--debug=gdb` is `--gdb`.
        let name = match (option.name, option.value.to_str()) {
            ("sim", Some(name @ ("qemu" | "bochs" | "player"))) => name,
            ("sim", _) => return Err(option.refuse("qemu or bochs")),
            ("debug", Some(name @ ("gdb" | "monitor"))) => name,
            ("debug", Some("none")) => "no-debug",
            ("debug", _) => return Err(option.refuse("gdb, monitor or none")),
            (name, _) => name,
        };
        match name {
            "qemu" => choose(&mut self.simulator, Simulator::Qemu, "--qemu and --bochs")?,
            "bochs" => choose(&mut self.simulator, Simulator::Bochs, "--bochs and --qemu")?,
            "player" => bail!("VMware Player is not supported; drop --player to use QEMU"),
            "gdb" => choose(&mut self.debugger, Debugger::Gdb, "--gdb and --monitor")?,
            "monitor" => choose(&mut self.debugger, Debugger::Monitor, "--monitor and --gdb")?,
            "no-debug" => self.debugger = None,
            "gdb-port" => self.gdb_port = Some(option.parse("a port from 0 to 65535")?),
            "uport" => self.gdb_port = Some(25000 + (nix::unistd::getuid().as_raw() % 5000) as u16),
            "trace" => self.trace = Some(path()),
            "trace-calls" => self.trace_calls = true,
            "trace-limit" => {
                let limit: NonZeroUsize = option.parse("a number of events from 1 up")?;
                self.trace_limit = limit.get()
            }
            "memory" => {
                self.memory_mb = option.parse("a whole number of MB")?;
                ensure!(
                    self.memory_mb >= 2,
                    "--memory takes 2 MB or more, since the kernel lies above 1 MB"
                );
            }
            "jitter" => {
                let seed = option.parse::<i128>("a whole number")? as u32;
                choose(&mut self.jitter_seed, seed, "the two --jitter seeds")?
            }
            "realtime" => self.realtime = true,
            "timeout" => {
                let seconds: u32 = option.parse("a whole number of seconds")?;
                self.timeout = Some(Duration::from_secs(seconds.max(1).into()))
            }
            "kill-on-failure" => self.kill_on_failure = true,
            "exit-status" => self.exit_status = true,
            "no-vga" => self.screen = Some(Screen::None),
            "terminal" => self.screen = Some(Screen::Terminal),
            "no-serial" => self.no_serial = true,
            "put-file" => self.transfers.push(transfer(Direction::Put)),
            "get-file" => self.transfers.push(transfer(Direction::Get)),
            "as" => {
                let unnamed = self.transfers.last_mut().filter(|last| last.copy.is_none());
                unnamed
                    .context("each -a must follow its own -p or -g")?
                    .copy = Some(path())
            }
            "shell" => self.shell = true,
            "disk" => self.disks.push(path()),
            "os-disk" => bail!("--os-disk is not supported; name a kernel.bin with --kernel=FILE"),
            "fs-disk" => self.add_role_disk(Role::Filesys, option)?,
            "scratch-disk" => self.add_role_disk(Role::Scratch, option)?,
            "swap-disk" => self.add_role_disk(Role::Swap, option)?,
            "make-disk" => self.make_disk = Some(path()),
            "loader" => self.loader = Some(path()),
            "fast-boot" => self.fast_boot = true,
            "help" => self.help = true,
            _ => self.recipe.apply(option)?,
        }
        Ok(())
    }

    /// Applies an option of the older launcher, whose value is a size in MB or else a file.
    fn add_role_disk(&mut self, role: Role, option: &Given) -> Result<()> {
        let is_size = (option.value.as_bytes().iter()).all(|byte| b"0123456789.-".contains(byte));
        if is_size {
            return self.recipe.add_empty(role, option);
        }
        self.role_disks.push((role, PathBuf::from(&option.value)));
        Ok(())
    }

    pub fn gdb_port(&self) -> Result<u16> {
        let variable = env::var("GDB_PORT").ok().filter(|text| !text.is_empty());
        match (self.gdb_port, variable) {
            (Some(port), _) => Ok(port),
            (None, Some(text)) => {
                text.trim().parse().ok().with_context(|| {
                    format!("GDB_PORT is '{text}'; set it to a port from 0 to 65535")
                })
            }
            (None, None) => Ok(DEFAULT_GDB_PORT),
        }
    }

    /// The kernel's arguments divided into its options and its actions.
    pub fn kernel_options_and_actions(&self) -> (&[OsString], &[OsString]) {
        let words = &self.kernel_arguments;
        words.split_at(
            words
                .iter()
                .take_while(|word| word.as_bytes().starts_with(b"-"))
                .count(),
        )
    }

    /// Whether the kernel is to report every event, and not only why things went wrong.
    pub fn is_traced(&self) -> bool {
        self.trace.is_some() || self.trace_calls
    }

    /// What the run is of, in a few words.
    pub fn title(&self) -> String {
        let actions = self.kernel_options_and_actions().1.join(" ".as_ref());
        format!("Pintos: {}", actions.display())
    }

    /// Whether the kernel is given the option `name`, with a value or without.
    pub fn has_kernel_option(&self, name: &str) -> bool {
        let mut given = self.kernel_options_and_actions().0.iter();
        given.any(|word| word.to_string_lossy().split('=').next() == Some(name))
    }
}

/// Records a choice that may be repeated but not changed.
fn choose<T: Copy + PartialEq>(slot: &mut Option<T>, choice: T, rivals: &str) -> Result<()> {
    ensure!(
        slot.replace(choice).is_none_or(|old| old == choice),
        "{rivals} conflict; drop one"
    );
    Ok(())
}
