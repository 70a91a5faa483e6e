//! Watching a tool while it runs.

use std::fs::{self, File};
use std::io::Read;
use std::path::PathBuf;
use std::process::{Child, Command};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{io, thread};

use nix::sys::signal::{self, Signal};
use nix::unistd::Pid;

use crate::Outcome;

/// Only a hang takes this long.
const TIMEOUT: Duration = Duration::from_secs(50);

pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + TIMEOUT;
    while !holds() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        thread::sleep(Duration::from_millis(5));
    }
}

/// A tool that is running. It is killed if the test ends first.
pub struct Running {
    child: Child,
    chunks: Receiver<Vec<u8>>,
    stdout: Vec<u8>,
    stderr: tempfile::NamedTempFile,
}

impl Running {
    pub fn start(mut command: Command) -> Self {
        let (reader, writer) = io::pipe().unwrap();
        command.stdout(writer);
        Self::start_reading(command, reader)
    }

    /// For a command whose standard output already leads to `output`.
    pub fn start_reading(mut command: Command, mut output: impl Read + Send + 'static) -> Self {
        let stderr = tempfile::NamedTempFile::new().unwrap();
        let child = command
            .stderr(File::create(&stderr).unwrap())
            .spawn()
            .unwrap();
        let (sender, chunks) = mpsc::channel();
        thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(count @ 1..) = output.read(&mut buffer) {
                let _ = sender.send(buffer[..count].to_vec());
            }
        });
        Self {
            child,
            chunks,
            stdout: Vec::new(),
            stderr,
        }
    }

    fn stdout(&self) -> String {
        String::from_utf8_lossy(&self.stdout).into_owned()
    }

    pub fn stderr(&self) -> String {
        fs::read_to_string(&self.stderr).unwrap()
    }

    /// Returns false at the end of the output.
    fn read_more(&mut self) -> bool {
        match self.chunks.recv_timeout(TIMEOUT) {
            Err(RecvTimeoutError::Timeout) => {
                panic!("it hangs after:\n{}{}", self.stdout(), self.stderr())
            }
            chunk => chunk.map(|chunk| self.stdout.extend(chunk)).is_ok(),
        }
    }

    #[track_caller]
    pub fn wait_for(&mut self, text: &str) {
        self.wait_for_times(text, 1);
    }

    #[track_caller]
    pub fn wait_for_times(&mut self, text: &str, times: usize) {
        while self.stdout().matches(text).count() < times {
            assert!(
                self.read_more(),
                "no {text:?} in:\n{}{}",
                self.stdout(),
                self.stderr()
            );
        }
    }

    pub fn signal(&self, signal: Signal) {
        signal::kill(Pid::from_raw(self.child.id() as i32), signal).unwrap();
    }

    /// The folder in `/proc` of the launcher's QEMU.
    pub fn qemu(&self) -> PathBuf {
        let is_child = |folder: &PathBuf| {
            let status = fs::read_to_string(folder.join("status")).unwrap_or_default();
            status.contains(&format!("\nPPid:\t{}\n", self.child.id()))
        };
        let mut processes = fs::read_dir("/proc")
            .unwrap()
            .flatten()
            .map(|entry| entry.path());
        processes.find(is_child).expect("the launcher has no child")
    }

    pub fn finish(mut self) -> Outcome {
        while self.read_more() {}
        eventually("it exits", || self.child.try_wait().unwrap().is_some());
        Outcome {
            status: self.child.wait().unwrap(),
            stdout: self.stdout(),
            stderr: self.stderr(),
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
