//! The tool's commands, on a made-up project of one small crate and two labs.

mod grading;
mod handing_out;

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

const SOURCE_PATH: &str = "sums/src/lib.rs";
const SOURCE: &str = r#"//! Sums.

use std::ops::Add;

const START: u32 = 0;

pub struct Tally {
    /// So far.
    count: u32,
}

/// The sum of the numbers up to `last`.
pub fn triangle(mut last: u32) -> u32 {
    let mut sum = START;
    while last > 0 {
        (sum, last) = (step(sum, last), last - 1);
    }
    sum
}

// A note on the secret.
fn step(sum: u32, by: u32) -> u32 {
    inner(sum).add(shared(by))
}

fn inner(sum: u32) -> u32 {
    sum
}

fn shared(number: u32) -> u32 {
    number
}

impl Tally {
    pub fn double(&self) -> u32 {
        2 * self.count
    }

    pub fn half(&self) -> u32 {
        shared(self.count) / 2
    }
}
"#;

/// Stands for the Makefile's build and for the runner.
const MAKEFILE: &str = "\
all:\n\trustc --edition=2024 --crate-type=lib --emit=metadata --out-dir=build sums/src/lib.rs\n\
host-tests:\ncheck:\n\t./runner $(TEST) >build/junit.xml\n";
/// A test fails while its function is a stub, or if the sum stops early.
const RUNNER: &str = r#"#!/bin/sh
echo '<testsuites><testsuite name="sums" tests="0" failures="0">'
for test in $(echo "$1" | tr , ' '); do
    echo "<testcase classname='sums' name='$test' time='0.5'>"
    found=$(grep -e "todo.*${test#sums/}" -e 'last > 1' sums/src/lib.rs) &&
        echo "<failure message='no'>$(echo "$found" | sed 's/>/\&gt;/')</failure>"
    echo '</testcase>'
done
echo '</testsuite></testsuites>'
"#;

struct Project(tempfile::TempDir);

impl Project {
    fn new() -> Self {
        let project = Self(tempfile::tempdir().unwrap());
        for (path, text) in [
            ("Makefile", MAKEFILE),
            ("runner", RUNNER),
            ("README.md", "# Sums\n"),
            ("docs/a.md", "## How\nA loop.\n### More\n## Use\nCall it.\n"),
            ("rules.txt", ""),
            (SOURCE_PATH, SOURCE),
            ("labs/cut.toml", "omit = ['rules.txt']"),
        ] {
            project.write(path, text);
        }
        let executable = fs::Permissions::from_mode(0o755);
        fs::set_permissions(project.path("runner"), executable).unwrap();
        let triangle = "stub = ['triangle']\n[[file]]\npath = 'docs/a.md'\nremove = ['## How']\n\
            [[mistake]]\nwhat = 'stops early'\npath = 'sums/src/lib.rs'\n\
            right = 'last>0'\nwrong = 'last > 1'\ncaught_by = 'sums/triangle'";
        project.add_lab(1, "triangle", triangle);
        project.add_lab(2, "double", "stub = ['Tally::double']");
        project
    }

    /// Its test has 9 points, and one that always passes has 1.
    fn add_lab(&self, number: u32, name: &str, cut: &str) {
        let lab = format!(
            "number = {number}\ntitle = 'The {name}'\nfiles = ['sums/src/']\n\
            [[group]]\nname = 'Hard'\npoints.'sums/{name}' = 9\n\
            [[group]]\nname = 'Easy'\npoints.'sums/half' = 1\n"
        );
        self.write(&format!("labs/{name}/lab.toml"), &lab);
        self.write(&format!("labs/{name}/README.md"), "Do it.");
        let cut = format!("[[file]]\npath = '{SOURCE_PATH}'\n{cut}");
        self.write(&format!("labs/{name}/cut.toml"), &cut);
    }

    /// `../out` is a place outside the project.
    fn path(&self, path: &str) -> PathBuf {
        self.0.path().join("project").join(path)
    }

    fn write(&self, path: &str, text: &str) {
        fs::create_dir_all(self.path(path).parent().unwrap()).unwrap();
        fs::write(self.path(path), text).unwrap();
    }

    fn read(&self, path: &str) -> String {
        fs::read_to_string(self.path(path)).unwrap()
    }

    fn make(&self, words: &str) -> Result<String, String> {
        make_in(&self.path(""), words)
    }
}

/// Takes a target and its variables, and returns what was printed.
fn make_in(folder: &Path, words: &str) -> Result<String, String> {
    let mut labs = Command::new(env!("CARGO_BIN_EXE_labs"));
    for word in words.split(' ') {
        match word.split_once('=') {
            Some((variable, value)) => labs.env(variable, value),
            None => labs.arg(word),
        };
    }
    let output = labs.current_dir(folder).output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    match output.status.success() {
        true => Ok(text),
        false => Err(text),
    }
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "no {part:?} in:\n{text}");
}
