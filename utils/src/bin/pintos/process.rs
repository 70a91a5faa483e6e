//! The QEMU process, which never outlives the launcher.
//!
//! Dropping a [`Process`] kills it. For a launcher that is itself killed outright, Linux offers a
//! signal on the parent's death, but only the child can ask for it. So the launcher starts a second
//! copy of itself, which asks and then turns into QEMU.

use std::env;
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{self, Child, Command, ExitStatus, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::prctl;
use nix::sys::signal::{self, SigSet, Signal};
use nix::time::ClockId;
use nix::unistd::{self, Pid};
use pintos_utils::report::cannot;

use crate::qemu::Qemu;

/// The program name that tells the second copy what it is.
const SECOND_COPY: &str = "pintos-start-qemu";

/// A kernel powers off by writing 0x31 to `isa-debug-exit`, and QEMU exits with 2 * 0x31 + 1.
const POWERED_OFF: i32 = 0x63;

/// What QEMU says in the normal course of things.
const CHATTER: [&str; 2] = ["terminating on signal", "no active timers"];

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
    prctl::set_pdeathsig(Signal::SIGKILL)?;
    ensure!(
        launcher == *unistd::getppid().to_string(),
        "the launcher has already ended"
    );
    SigSet::empty().thread_set_mask()?;
    Err(cannot("run", Path::new(&program))(
        Command::new(&program).args(words).exec(),
    ))
}

pub struct Process {
    child: Child,
    messages: File,
}

impl Process {
    pub fn start(qemu: Qemu, input: Stdio, output: Stdio) -> Result<Self> {
        let messages = File::from(memfd_create("qemu-stderr", MFdFlags::MFD_CLOEXEC)?);
        let child = Command::new("/proc/self/exe")
            .arg0(SECOND_COPY)
            .arg(process::id().to_string())
            .arg(&qemu.program)
            .args(&qemu.arguments)
            .stdin(input)
            .stdout(output)
            .stderr(messages.try_clone()?)
            .spawn()
            .map_err(cannot("run", &qemu.program))?;
        Ok(Self { child, messages })
    }

    fn pid(&self) -> Pid {
        Pid::from_raw(self.child.id() as i32)
    }

    pub fn try_wait(&mut self) -> io::Result<Option<ExitStatus>> {
        self.child.try_wait()
    }

    pub fn cpu_time(&self) -> Duration {
        ClockId::pid_cpu_clock_id(self.pid())
            .and_then(ClockId::now)
            .map_or(Duration::ZERO, Duration::from)
    }

    /// Lets QEMU close its disks and put the screen back.
    pub fn ask_to_stop(&mut self) {
        if let Ok(None) = self.child.try_wait() {
            let _ = signal::kill(self.pid(), Signal::SIGTERM);
        }
    }

    /// Passes on QEMU's own messages, or makes an error of them if it failed.
    pub fn check(&mut self, status: ExitStatus) -> Result<()> {
        let mut bytes = Vec::new();
        self.messages.rewind()?;
        self.messages.read_to_end(&mut bytes)?;
        let text = String::from_utf8_lossy(&bytes);
        let lines: Vec<_> = text
            .lines()
            .filter(|line| !CHATTER.iter().any(|words| line.contains(words)))
            .collect();

        match status.code() {
            Some(0 | POWERED_OFF) => {
                let _ = lines
                    .iter()
                    .try_for_each(|line| writeln!(io::stderr(), "{line}"));
                Ok(())
            }
            _ if lines.is_empty() => bail!("QEMU ended unexpectedly ({status})"),
            _ => bail!("QEMU failed: {}", lines.join(" ")),
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
