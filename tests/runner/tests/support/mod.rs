//! Lets a test lay out a folder, run a command in it, and read what it printed.

// Each test binary compiles this module for itself, and none uses all of it.
#![allow(dead_code)]

use std::fs;
use std::io::{Seek, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

pub fn checkout() -> PathBuf {
    let package = Path::new(env!("CARGO_MANIFEST_DIR"));
    package.ancestors().nth(2).unwrap().to_owned()
}

pub fn write(path: &Path, text: &str) {
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, text).unwrap();
}

pub fn write_script(path: &Path, body: &str) {
    write(path, &format!("#!/bin/sh\n{body}\n"));
    fs::set_permissions(path, fs::Permissions::from_mode(0o755)).unwrap();
}

/// Copies files and folders of the checkout to the same places under `destination`.
pub fn copy_from_checkout(paths: &[&str], destination: &Path) {
    for path in paths {
        let parent = destination.join(path).with_file_name("");
        fs::create_dir_all(&parent).unwrap();
        let mut copy = Command::new("cp");
        run(copy.arg("-R").arg(checkout().join(path)).arg(parent), "").succeeded();
    }
}

#[derive(Debug)]
pub struct Ran {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

pub fn run(command: &mut Command, input: &str) -> Ran {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(input.as_bytes()).unwrap();
    file.rewind().unwrap();
    let output = command.stdin(file).output().unwrap();
    Ran {
        status: output.status.code(),
        stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
        stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
    }
}

impl Ran {
    #[track_caller]
    pub fn succeeded(self) -> Self {
        assert_eq!(self.status, Some(0), "{}{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn failed(self) -> Self {
        assert_ne!(self.status, Some(0), "{}{}", self.stdout, self.stderr);
        self
    }

    /// Asserts that `text` came on either stream.
    #[track_caller]
    pub fn said(self, text: &str) -> Self {
        let both = format!("{}{}", self.stdout, self.stderr);
        assert!(both.contains(text), "no {text:?} in:\n{both}");
        self
    }
}
