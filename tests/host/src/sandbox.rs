//! An empty folder to run tools in.

use std::fs;
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use tempfile::TempDir;

use crate::{Outcome, Running, built};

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

pub struct Sandbox {
    folder: TempDir,
    boots_fast: bool,
}

impl Sandbox {
    #[expect(clippy::new_without_default, reason = "it makes a folder")]
    pub fn new() -> Self {
        let sandbox = Self {
            folder: TempDir::with_prefix("pintos é, ").unwrap(),
            boots_fast: false,
        };
        fs::create_dir(sandbox.path("tmp")).unwrap();
        sandbox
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
            command.env_remove("PINTOS_SPARES");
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
