//! An empty folder to run tools in, and ways to watch them.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{io, thread};

use nix::sys::signal::{self, Signal};
use nix::unistd::Pid;
use tempfile::TempDir;

/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(50);

pub fn built(name: &str) -> PathBuf {
    let mut folders = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors();
    let checkout = folders.find(|folder| folder.join("Cargo.lock").exists());
    let path = checkout.unwrap().join("build").join(name);
    path.canonicalize()
        .unwrap_or_else(|_| panic!("build/{name} is missing; run make"))
}

pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !holds() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        thread::sleep(Duration::from_millis(5));
    }
}

/// Splits at spaces, except between single quotes.
fn words(line: &str) -> Vec<&str> {
    let pieces = line.split('\'').enumerate();
    pieces
        .flat_map(|(index, piece)| match index % 2 {
            0 => piece.split_whitespace().collect(),
            _ => vec![piece],
        })
        .collect()
}

pub struct Lab {
    folder: TempDir,
    boots_fast: bool,
}

impl Lab {
    pub fn new() -> Self {
        let lab = Self {
            folder: TempDir::with_prefix("pintos é, ").unwrap(),
            boots_fast: false,
        };
        fs::create_dir(lab.path("tmp")).unwrap();
        lab
    }

    /// Gives `pintos` the option `--fast-boot` and the runner's spare machines, for tests that
    /// begin where the boot ends. A spare works on copies of the disks, so a launcher that is
    /// killed outright leaves them unchanged.
    pub fn with_fast_boot() -> Self {
        Self {
            boots_fast: true,
            ..Self::new()
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn copy_built(&self, name: &str, to: &str) {
        self.write(to, fs::read(built(name)).unwrap());
    }

    /// Has `pintos` run this shell script in place of QEMU.
    pub fn fake_qemu(&self, script: &str) {
        self.write_script("qemu", script);
    }

    pub fn write_script(&self, name: &str, script: &str) {
        let draft = format!("{name}.txt");
        self.write(&draft, format!("#!/bin/sh\n{script}\n"));
        fs::set_permissions(self.path(&draft), fs::Permissions::from_mode(0o755)).unwrap();
        // A file that this process wrote may still be open in another test's half-started child.
        assert!(
            Command::new("cp")
                .args([self.path(&draft), self.path(name)])
                .status()
                .unwrap()
                .success()
        );
    }

    /// `line` starts with the name of a tool.
    pub fn command(&self, line: &str) -> Command {
        self.command_under(&[], line)
    }

    /// Like `command`, but has the program `wrapper` start the tool.
    pub fn command_under(&self, wrapper: &[&str], line: &str) -> Command {
        let mut words = words(line);
        if self.boots_fast && words[0] == "pintos" {
            words.insert(1, "--fast-boot");
        }
        let tool = built("bin").join(words[0]);
        let all = [wrapper, &[tool.to_str().unwrap()], &words[1..]].concat();
        let mut command = Command::new(all[0]);
        command
            .args(&all[1..])
            .current_dir(self.folder.path())
            .env("TMPDIR", self.path("tmp"));
        command
            .env_remove("DISPLAY")
            .env_remove("GDB_PORT")
            .stdin(Stdio::null());
        if self.path("qemu").exists() {
            command.env("PINTOS_QEMU", self.path("qemu"));
        }
        if !self.boots_fast {
            command.env_remove(pintos_utils::spares::VARIABLE);
        }
        command
    }

    pub fn start(&self, line: &str) -> Running {
        Running::start(self.command(line))
    }

    pub fn run(&self, line: &str) -> Outcome {
        self.start(line).finish()
    }

    /// Runs with `input` waiting on standard input from the start.
    pub fn run_typing(&self, line: &str, input: &str) -> Outcome {
        let (reader, mut writer) = io::pipe().unwrap();
        writer.write_all(input.as_bytes()).unwrap();
        drop(writer);
        let mut command = self.command(line);
        command.stdin(reader);
        Running::start(command).finish()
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
        match self.chunks.recv_timeout(PATIENCE) {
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

pub struct Outcome {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    #[track_caller]
    fn require(&self, holds: bool, expectation: std::fmt::Arguments) -> &Self {
        let Self {
            status,
            stdout,
            stderr,
        } = self;
        assert!(
            holds,
            "expected {expectation}, but got {status} with:\n{stdout}\n{stderr}"
        );
        self
    }

    #[track_caller]
    pub fn exits(&self, code: i32) -> &Self {
        self.require(
            self.status.code() == Some(code),
            format_args!("exit code {code}"),
        )
    }

    #[track_caller]
    pub fn prints(&self, text: &str) -> &Self {
        self.require(
            self.stdout.contains(text),
            format_args!("{text:?} in the output"),
        )
    }

    #[track_caller]
    pub fn never_prints(&self, text: &str) -> &Self {
        self.require(
            !self.stdout.contains(text),
            format_args!("no {text:?} in the output"),
        )
    }

    #[track_caller]
    pub fn says(&self, text: &str) -> &Self {
        self.require(
            self.stderr.contains(text),
            format_args!("{text:?} on standard error"),
        )
    }

    /// The tool failed before it did anything, with one line that holds `text`.
    #[track_caller]
    pub fn refuses(&self, text: &str) -> &Self {
        let is_one_line = self.stderr.lines().count() == 1 && self.stdout.is_empty();
        self.exits(1)
            .says(text)
            .require(is_one_line, format_args!("one line"))
    }
}
