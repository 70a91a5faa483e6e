//! The QEMU process, which never outlives the launcher or the test runner.
//!
//! Dropping the [`Process`] that started it kills it. For a launcher that is itself killed
//! outright, Linux offers a signal on the parent's death, but only the child can ask for it. So the
//! launcher starts a second copy of itself, which asks and then turns into QEMU.
//!
//! A QEMU that [serves many runs](crate::reuse) is tied to a [`Lifeline`] pipe instead.

use std::env;
use std::fs::File;
use std::io::{self, PipeReader, PipeWriter, Read, Seek, Write};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{self, Child, Command, Stdio};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use nix::sys::prctl;
use nix::sys::signal::{self, SigSet, Signal};
use nix::time::ClockId;
use nix::unistd::{self, Pid};
use pintos_utils::report::cannot;

use crate::qemu::{Qemu, memory_file};

/// The program name that tells the second copy what it is.
const SECOND_COPY: &str = "pintos-start-qemu";
/// In place of the launcher's process id, for a QEMU that is to outlive it.
const NO_LAUNCHER: &str = "-";

/// A kernel powers off by writing 0x31 to `isa-debug-exit`, and QEMU exits with 2 * 0x31 + 1.
const POWERED_OFF: i32 = 0x63;

/// QEMU's routine messages, which are not shown.
const ROUTINE_MESSAGES: [&str; 2] = ["terminating on signal", "no active timers"];

/// Returns at once in the launcher proper, and in the second copy only if QEMU cannot be started.
pub fn become_qemu_if_asked() -> Result<()> {
    let mut words = env::args_os();
    if words.next().is_none_or(|name| name != SECOND_COPY) {
        return Ok(());
    }
    let (launcher, program) = words
        .next()
        .zip(words.next())
        .context("no program to start")?;
    if launcher != NO_LAUNCHER {
        prctl::set_pdeathsig(Signal::SIGKILL)?;
        ensure!(
            launcher == *unistd::getppid().to_string(),
            "the launcher has already ended"
        );
    }
    SigSet::empty().thread_set_mask()?;
    Err(cannot("run", Path::new(&program))(
        Command::new(&program).args(words).exec(),
    ))
}

fn second_copy(qemu: &Qemu, launcher: &str, messages: File) -> Command {
    let mut command = Command::new("/proc/self/exe");
    command.arg0(SECOND_COPY).arg(launcher).arg(&qemu.program);
    command.args(&qemu.arguments).stderr(messages);
    command
}

/// A process group that is killed when every copy of `end` has been closed.
pub struct Lifeline {
    pub end: PipeWriter,
    group: i32,
}

impl Lifeline {
    pub fn new() -> Result<Self> {
        let (watched, end) = io::pipe()?;
        let mut watcher = Command::new("sh");
        watcher.args(["-c", "read line; kill -s KILL 0"]);
        watcher.stdout(Stdio::null()).stderr(Stdio::null());
        let watcher = watcher.stdin(watched).process_group(0).spawn();
        let group = watcher.map_err(cannot("run", Path::new("sh")))?.id() as i32;
        Ok(Self { end, group })
    }

    /// Starts QEMU in the group, and returns its process id.
    pub fn start(&self, qemu: Qemu, messages: File) -> Result<u32> {
        let mut command = second_copy(&qemu, NO_LAUNCHER, messages);
        command.stdin(Stdio::null()).stdout(Stdio::null());
        let child = command.process_group(self.group).spawn();
        Ok(child.map_err(cannot("run", &qemu.program))?.id())
    }
}

pub struct Process {
    pid: Pid,
    ownership: Ownership,
    messages: File,
    /// The processor time that earlier runs took.
    used: Duration,
}

enum Ownership {
    Child(Child),
    /// A QEMU that an earlier launcher started. The cell becomes true when the kernel powers
    /// off, or false if QEMU exits first.
    Adopted(Arc<OnceLock<bool>>),
}

impl Process {
    pub fn start(qemu: Qemu, input: Stdio, output: Stdio) -> Result<Self> {
        let messages = memory_file("qemu-stderr")?;
        let child = second_copy(&qemu, &process::id().to_string(), messages.try_clone()?)
            .stdin(input)
            .stdout(output)
            .spawn()
            .map_err(cannot("run", &qemu.program))?;
        Ok(Self {
            pid: Pid::from_raw(child.id() as i32),
            ownership: Ownership::Child(child),
            messages,
            used: Duration::ZERO,
        })
    }

    /// Follows a QEMU on a lifeline. It counts as ended once the kernel has written to `power`.
    pub fn adopt(id: u32, mut power: PipeReader, messages: File) -> Self {
        let powered_off = Arc::new(OnceLock::new());
        let pid = Pid::from_raw(id as i32);
        let process = Self {
            pid,
            ownership: Ownership::Adopted(powered_off.clone()),
            messages,
            used: cpu_time_of(pid),
        };
        thread::spawn(move || {
            powered_off.get_or_init(|| power.read_exact(&mut [0]).is_ok());
            // The launcher waits for SIGCHLD, as it would for a QEMU of its own.
            signal::kill(Pid::this(), Signal::SIGCHLD)
        });
        process
    }

    pub fn has_ended(&mut self) -> io::Result<bool> {
        match &mut self.ownership {
            Ownership::Child(child) => Ok(child.try_wait()?.is_some()),
            Ownership::Adopted(powered_off) => Ok(powered_off.get().is_some()),
        }
    }

    pub fn cpu_time(&self) -> Duration {
        cpu_time_of(self.pid).saturating_sub(self.used)
    }

    /// Lets QEMU close its disks and put the screen back.
    pub fn ask_to_stop(&mut self) {
        if let Ok(false) = self.has_ended() {
            let _ = signal::kill(self.pid, Signal::SIGTERM);
        }
    }

    /// After its end, passes on QEMU's own messages, or makes an error of them if it failed.
    pub fn check(&mut self) -> Result<()> {
        let mut bytes = Vec::new();
        self.messages.rewind()?;
        self.messages.read_to_end(&mut bytes)?;
        // A later run must not repeat them.
        self.messages.set_len(0)?;
        self.messages.rewind()?;
        let text = String::from_utf8_lossy(&bytes);
        let lines: Vec<_> = text
            .lines()
            .filter(|line| !ROUTINE_MESSAGES.iter().any(|words| line.contains(words)))
            .collect();

        let (went_well, status) = match &mut self.ownership {
            Ownership::Child(child) => {
                let status = child.wait()?;
                let went_well = matches!(status.code(), Some(0 | POWERED_OFF));
                (went_well, format!(" ({status})"))
            }
            Ownership::Adopted(powered_off) => (*powered_off.wait(), String::new()),
        };
        match went_well {
            true => {
                let _ = lines
                    .iter()
                    .try_for_each(|line| writeln!(io::stderr(), "{line}"));
                Ok(())
            }
            false if lines.is_empty() => bail!("QEMU ended unexpectedly{status}"),
            false => bail!("QEMU failed: {}", lines.join(" ")),
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if let Ownership::Child(child) = &mut self.ownership {
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}

fn cpu_time_of(pid: Pid) -> Duration {
    ClockId::pid_cpu_clock_id(pid)
        .and_then(ClockId::now)
        .map_or(Duration::ZERO, Duration::from)
}
