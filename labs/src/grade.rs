//! Builds a tree, has its test runner run the labs' tests, and counts the points.
//!
//! The runner gives each test a process and a time limit of its own, so a panic or a hang costs
//! that test only.

use std::io::{self, BufRead, BufReader};
use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};
use std::{fmt, fs};

use anyhow::{Context, Result, ensure};
use serde_json::json;

use crate::junit::{self, Case, Failure};
use crate::lab::Lab;

const JUNIT_FILE: &str = "build/junit.xml";
const GRADESCOPE_FILE: &str = "build/results.json";
const NO_BUILD: &str = "The tree does not compile.";
/// Variables of `make` that would choose other tests, or run them in another way.
const STEERING: &str = "MAKEFLAGS PROJECT REPEAT SEED SUITE KERNELFLAGS PINTOSOPTS RESULT \
    CARGO_TARGET_DIR";

#[derive(Clone, Copy, PartialEq)]
pub enum Output {
    Shown,
    Hidden,
}

pub struct Grade {
    pub marks: Vec<Mark>,
    pub compiles: bool,
    /// All that the build printed.
    pub build_log: String,
}

/// One test of one lab.
pub struct Mark {
    /// The lab and the group.
    pub group: String,
    pub points: u32,
    case: Case,
}

impl Mark {
    pub fn test(&self) -> &str {
        &self.case.name
    }

    pub fn failure(&self) -> Option<&str> {
        Some(&self.case.failure.as_ref()?.details)
    }

    fn earned(&self) -> u32 {
        self.failure().map_or(self.points, |_| 0)
    }
}

pub fn run(tree: &Path, labs: &[Lab], output: Output) -> Result<Grade> {
    let tests: Vec<_> = labs.iter().flat_map(Lab::tests).collect();
    let tests = tests.join(",");
    let make = |goals| run_make(tree, goals, &tests, output);
    Grade::forget(tree)?;
    let (built, build_log) = make("all host-tests")?;
    let mut cases = Vec::new();
    if built.success() {
        // Failed tests fail this too. What counts is whether it leaves its results.
        let (_, log) = make("check -o setup -o all -o host-tests")?;
        let xml = fs::read_to_string(tree.join(JUNIT_FILE));
        let xml = xml.with_context(|| format!("the tests did not run:\n{log}"))?;
        let suites = junit::Document::parse(&xml).context(JUNIT_FILE)?.suites;
        cases.extend(suites.into_iter().flat_map(|suite| suite.cases));
    }

    let mut marks = Vec::new();
    for (lab, group) in (labs.iter()).flat_map(|lab| lab.groups.iter().map(move |g| (lab, g))) {
        for (test, &points) in &group.points {
            let case = cases.iter().find(|case| case.name == *test).cloned();
            let is_missing = built.success() && case.is_none();
            ensure!(!is_missing, "the test {test} did not run");
            marks.push(Mark {
                group: format!("{}: {}", lab.name, group.name),
                points,
                case: case.unwrap_or_else(|| unbuilt(test, &build_log)),
            });
        }
    }
    Ok(Grade {
        marks,
        compiles: built.success(),
        build_log,
    })
}

fn unbuilt(test: &str, build_log: &str) -> Case {
    Case {
        class: test.split('/').next().unwrap_or_default().to_owned(),
        name: test.to_owned(),
        seconds: 0.0,
        failure: Some(Failure {
            message: NO_BUILD.to_owned(),
            details: format!("{NO_BUILD}\n{build_log}"),
        }),
    }
}

/// Returns both of its output streams too.
fn run_make(tree: &Path, goals: &str, tests: &str, output: Output) -> Result<(ExitStatus, String)> {
    let (reader, writer) = io::pipe()?;
    let mut make = Command::new("make");
    make.args(goals.split(' ')).arg(format!("TEST={tests}"));
    for variable in ["JOBS", "DEBUG", "VERBOSE"] {
        make.args(std::env::var(variable).map(|value| format!("{variable}={value}")));
    }
    for variable in STEERING.split(' ') {
        make.env_remove(variable);
    }
    make.envs([("CARGO_TERM_COLOR", "never"), ("PINTOS_GRADING", "1")]);
    make.current_dir(tree);
    (make.stdin(Stdio::null()).stdout(writer.try_clone()?)).stderr(writer);
    let mut running = make.spawn().context("cannot run make")?;
    // It holds the pipe open.
    drop(make);

    let mut log = String::new();
    for line in BufReader::new(reader).split(b'\n') {
        let line = String::from_utf8_lossy(&line?).into_owned() + "\n";
        if output == Output::Shown && !line.starts_with("make") {
            print!("{line}");
        }
        log += &line;
    }
    Ok((running.wait()?, log))
}

/// The points earned, and the points to be had.
fn total(marks: &[Mark]) -> (u64, u64) {
    let sum = |points: fn(&Mark) -> u32| marks.iter().map(|mark| u64::from(points(mark))).sum();
    (sum(Mark::earned), sum(|mark| mark.points))
}

impl Grade {
    /// Rounded down, so that only a full score is 100.
    pub fn percent(&self) -> u64 {
        let (earned, possible) = total(&self.marks);
        100 * earned / possible
    }

    /// Deletes the results of an earlier run, so that they cannot be taken for this one's.
    pub fn forget(root: &Path) -> Result<()> {
        for file in [JUNIT_FILE, GRADESCOPE_FILE].map(|file| root.join(file)) {
            if file.exists() {
                fs::remove_file(file)?;
            }
        }
        Ok(())
    }

    pub fn save(&self, root: &Path) -> Result<()> {
        let suites = self.groups().map(|marks| junit::Suite {
            name: marks[0].group.clone(),
            tests: marks.len(),
            failures: marks.iter().filter_map(Mark::failure).count(),
            cases: marks.iter().map(|mark| mark.case.clone()).collect(),
        });
        let suites = suites.collect();
        let tests = self.marks.iter().map(|mark| {
            json!({
                "name": format!("{}: {}", mark.group, mark.test()),
                "score": mark.earned(),
                "max_score": mark.points,
                "status": mark.failure().map_or("passed", |_| "failed"),
                "output": if self.compiles { mark.failure() } else { Some(NO_BUILD) }.unwrap_or(""),
            })
        });
        let compiler = if self.compiles { "" } else { &self.build_log };
        let results = json!({
            "score": total(&self.marks).0,
            "output": format!("{compiler}{self}"),
            "tests": tests.collect::<Vec<_>>(),
        });
        fs::create_dir_all(root.join("build"))?;
        write_whole(
            &root.join(JUNIT_FILE),
            &junit::Document { suites }.to_xml()?,
        )?;
        write_whole(&root.join(GRADESCOPE_FILE), &format!("{results:#}\n"))
    }

    fn groups(&self) -> impl Iterator<Item = &[Mark]> {
        self.marks.chunk_by(|a, b| a.group == b.group)
    }
}

impl fmt::Display for Grade {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out)?;
        if !self.compiles {
            writeln!(out, "{NO_BUILD}")?;
        }
        for marks in self.groups() {
            let (earned, possible) = total(marks);
            writeln!(out, "{earned:3} of {possible:3}  {}", marks[0].group)?;
        }
        let ((earned, possible), percent) = (total(&self.marks), self.percent());
        writeln!(out, "Total: {earned} of {possible} points, {percent}%")
    }
}

/// Writes a draft and renames it, so that no grading service reads half of a result.
fn write_whole(path: &Path, text: &str) -> Result<()> {
    let draft = path.with_added_extension("draft");
    fs::write(&draft, text)
        .and_then(|()| fs::rename(&draft, path))
        .inspect_err(|_| drop(fs::remove_file(&draft)))
        .with_context(|| format!("cannot write {}", path.display()))
}
