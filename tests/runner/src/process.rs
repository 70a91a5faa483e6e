//! Child processes that cannot hang the runner or outlive it.
//!
//! Each child leads a process group of its own, so that stopping it also stops what it started.

use std::fs::{self, File};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, LazyLock};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use nix::sys::signal::{Signal, killpg};
use nix::sys::wait::{Id, WaitPidFlag, waitid};
use nix::unistd::Pid;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

use crate::report::quote;

const POLL_INTERVAL: Duration = Duration::from_millis(5);
/// How long a wait may overlook Ctrl-C and its time limit.
const WAIT_SLICE: Duration = Duration::from_millis(100);
/// How long a child gets to clean up after SIGTERM.
const GRACE: Duration = Duration::from_secs(3);

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

pub fn catch_signals() -> Result<()> {
    for signal in [SIGINT, SIGTERM, SIGHUP] {
        signal_hook::flag::register(signal, INTERRUPTED.clone())?;
    }
    Ok(())
}

pub fn is_interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

/// A running process, which is stopped when this is dropped.
pub struct Running(Child);

impl Running {
    pub fn start(command: &mut Command) -> Result<Self> {
        let child = command.process_group(0).spawn();
        (child.map(Self)).with_context(|| format!("cannot start {:?}", command.get_program()))
    }

    pub fn wait(mut self, limit: Duration) -> Result<ExitStatus> {
        let start = Instant::now();
        // `waitid` has no timeout, so a thread calls it. WNOWAIT leaves the reaping to `try_wait`.
        let (sender, exited) = mpsc::channel();
        let (pid, flags) = (self.pid(), WaitPidFlag::WEXITED | WaitPidFlag::WNOWAIT);
        thread::spawn(move || sender.send(waitid(Id::Pid(pid), flags)));
        loop {
            if let Some(status) = self.0.try_wait()? {
                return Ok(status);
            }
            ensure!(!is_interrupted(), "interrupted");
            ensure!(start.elapsed() < limit, "still running after {limit:?}");
            if exited.recv_timeout(WAIT_SLICE) == Err(RecvTimeoutError::Disconnected) {
                thread::sleep(POLL_INTERVAL);
            }
        }
    }

    fn pid(&self) -> Pid {
        Pid::from_raw(self.0.id() as i32)
    }

    fn is_alive(&mut self) -> bool {
        matches!(self.0.try_wait(), Ok(None))
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        for signal in [Signal::SIGTERM, Signal::SIGKILL] {
            if self.is_alive() {
                // This fails only if the group has ended meanwhile.
                let _ = killpg(self.pid(), signal);
            }
            let start = Instant::now();
            while self.is_alive() && start.elapsed() < GRACE {
                thread::sleep(POLL_INTERVAL);
            }
        }
    }
}

/// Runs `command` with both of its output streams going to `log`, and returns that output. If
/// the command does not succeed in time, the error quotes it.
pub fn run(command: &mut Command, log: &Path, limit: Duration) -> Result<String> {
    run_apart(command, log, log, limit)
}

/// Like [`run`], but standard error goes to `errors`, which may be another file.
pub fn run_apart(
    command: &mut Command,
    log: &Path,
    errors: &Path,
    limit: Duration,
) -> Result<String> {
    let file = File::create(log)?;
    command.stderr(match errors == log {
        true => file.try_clone()?,
        false => File::create(errors)?,
    });
    let status = Running::start(command.stdout(file))?.wait(limit);
    let output = read_lossy(log)?;
    let problem = match status {
        Ok(status) if status.success() => return Ok(output),
        Ok(status) => status.to_string(),
        Err(error) => error.to_string(),
    };
    let program = Path::new(command.get_program()).file_name();
    let program = program.unwrap_or_default().display();
    bail!("{program}: {problem}\n{}", quote(&output))
}

/// Reads output that need not be UTF-8, since a broken kernel may print anything.
pub fn read_lossy(path: &Path) -> Result<String> {
    let bytes = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use super::*;

    fn shell(script: &str) -> Command {
        let mut command = Command::new("sh");
        command.args(["-c", script]);
        command
    }

    #[test]
    fn a_failure_quotes_both_streams() {
        let log = tempfile::NamedTempFile::new().unwrap();
        let mut command = shell("echo out; echo err >&2; exit 3");
        let error = run(&mut command, log.path(), Duration::MAX).unwrap_err();
        assert_eq!(error.to_string(), "sh: exit status: 3\n| out\n| err\n");
    }

    #[test]
    fn a_time_out_stops_the_grandchildren_too() {
        let (mut reader, writer) = std::io::pipe().unwrap();
        let script = "(echo up; sleep 20; echo survived) & wait";
        let running = Running::start(shell(script).stdout(writer)).unwrap();
        reader.read_exact(&mut [0; 3]).unwrap();
        assert!(running.wait(Duration::ZERO).is_err());
        assert_eq!(std::io::read_to_string(reader).unwrap(), "");
    }
}
