//! What the user sees of a run: a line for each test, the failures in full, and the totals.
//!
//! Only result lines start with `pass` or `FAIL`, so that scripts can count them.

use std::collections::BTreeMap;
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::time::Instant;

use labs::junit;

use crate::sources::project_of;

/// A longer quotation loses its middle.
const QUOTED_LINES_MAX: usize = 80;
/// The stacks of a dozen threads have to fit.
const EXPLANATION_LINES_MAX: usize = 240;
const ERASE_LINE: &str = "\r\x1b[K";

pub struct Outcome {
    pub name: String,
    pub seed: Option<u32>,
    pub seconds: f64,
    /// All that the kernel or the host test printed.
    pub output: String,
    pub failure: Option<Failure>,
}

pub struct Failure {
    pub reason: String,
    /// Where the run's disk and output are kept.
    pub files: Option<PathBuf>,
    pub command: String,
}

pub enum Tally {
    Overall,
    ByProject,
}

pub struct Report {
    outcomes: Vec<Outcome>,
    total: usize,
    failed: usize,
    start: Instant,
    shows_output: bool,
}

impl Outcome {
    pub fn label(&self) -> String {
        match self.seed {
            Some(seed) => format!("{} (seed {seed})", self.name),
            None => self.name.clone(),
        }
    }
}

impl Failure {
    pub fn details(&self) -> String {
        let files = self.files.as_ref();
        let files = files.map(|files| format!("Files: {}\n", files.display()));
        let (reason, files) = (self.reason.trim_end(), files.unwrap_or_default());
        format!("{reason}\n{files}Repeat: {}", self.command)
    }
}

impl Report {
    pub fn new(total: usize, shows_output: bool) -> Self {
        let report = Self {
            outcomes: Vec::new(),
            total,
            failed: 0,
            start: Instant::now(),
            shows_output,
        };
        report.show_progress();
        report
    }

    pub fn add(&mut self, outcome: Outcome) -> io::Result<()> {
        show_status("");
        let mut out = io::stdout();
        if self.shows_output {
            (outcome.output.lines()).try_for_each(|line| write!(out, "{}", quote_line(line)))?;
        }
        match &outcome.failure {
            None => writeln!(out, "pass {}", outcome.label())?,
            Some(failure) => {
                self.failed += 1;
                writeln!(out, "FAIL {}", outcome.label())?;
                (failure.details().lines()).try_for_each(|line| writeln!(out, "    {line}"))?;
            }
        }
        self.outcomes.push(outcome);
        self.show_progress();
        Ok(())
    }

    fn show_progress(&self) {
        let (done, seconds) = (self.outcomes.len(), self.start.elapsed().as_secs());
        let (total, failed) = (self.total, self.failed);
        show_status(&format!("[{done}/{total}] {failed} failed, {seconds} s"));
    }

    pub fn finish(self, tally: Tally) -> io::Result<Vec<Outcome>> {
        show_status("");
        let mut out = io::stdout();
        if self.failed > 0 {
            writeln!(out, "To repeat the failures:")?;
        }
        for failure in self.outcomes.iter().flat_map(|outcome| &outcome.failure) {
            writeln!(out, "    {}", failure.command)?;
        }
        if let Tally::ByProject = tally {
            for (project, outcomes) in by_project(&self.outcomes) {
                let passed = outcomes.iter().filter(|o| o.failure.is_none()).count();
                writeln!(out, "{project}: {passed} of {}", outcomes.len())?;
            }
        }
        let not_run = self.total - self.outcomes.len();
        if not_run > 0 {
            writeln!(out, "Interrupted, with {not_run} not run.")?;
        }
        let passed = self.outcomes.len() - self.failed;
        writeln!(out, "{passed} passed, {} failed", self.failed)?;
        Ok(self.outcomes)
    }
}

/// Returns the results as JUnit XML, with one suite for each project.
pub fn junit_xml(outcomes: &[Outcome]) -> anyhow::Result<String> {
    let case = |outcome: &&Outcome| junit::Case {
        class: project_of(&outcome.name).to_owned(),
        name: outcome.label(),
        seconds: (outcome.seconds * 1000.0).round() / 1000.0,
        failure: outcome.failure.as_ref().map(|failure| junit::Failure {
            message: failure.reason.lines().next().unwrap_or_default().to_owned(),
            details: failure.details(),
        }),
    };
    let projects = by_project(outcomes).into_iter();
    let suites = projects.map(|(project, outcomes)| junit::Suite {
        name: project.to_owned(),
        tests: outcomes.len(),
        failures: outcomes.iter().filter(|o| o.failure.is_some()).count(),
        cases: outcomes.iter().map(case).collect(),
    });
    let suites = suites.collect();
    junit::Document { suites }.to_xml()
}

fn by_project(outcomes: &[Outcome]) -> BTreeMap<&str, Vec<&Outcome>> {
    let mut projects: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for outcome in outcomes {
        let project = projects.entry(project_of(&outcome.name)).or_default();
        project.push(outcome);
    }
    projects
}

/// Replaces the terminal's last line. Off a terminal it does nothing.
pub fn show_status(status: &str) {
    if io::stderr().is_terminal() {
        eprint!("{ERASE_LINE}{status}");
    }
}

/// Sets output off from the runner's own words, and keeps its control codes from the terminal.
pub fn quote(text: &str) -> String {
    quote_within(text, QUOTED_LINES_MAX)
}

/// The reason for a failure, and what the launcher said about the run if it said anything.
pub fn explained(reason: &str, explanations: &str) -> String {
    let quoted = quote_within(explanations, EXPLANATION_LINES_MAX);
    match explanations.is_empty() {
        true => reason.to_owned(),
        false => format!("{}\nThe launcher says:\n{quoted}", reason.trim_end()),
    }
}

fn quote_within(text: &str, lines_max: usize) -> String {
    let lines: Vec<_> = text.lines().collect();
    let half = lines_max / 2;
    let left_out = half..lines.len().saturating_sub(half);
    let mut quoted = String::new();
    for (index, line) in lines.iter().enumerate() {
        if !left_out.contains(&index) {
            quoted += &quote_line(line);
        } else if index == left_out.start {
            quoted += &format!("({} more lines)\n", left_out.len());
        }
    }
    match lines.is_empty() {
        true => "(nothing)\n".to_owned(),
        false => quoted,
    }
}

fn quote_line(line: &str) -> String {
    let mut quoted = String::from("| ");
    for character in line.chars() {
        match character.is_control() && character != '\t' {
            true => quoted.extend(character.escape_default()),
            false => quoted.push(character),
        }
    }
    quoted + "\n"
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_quotation_keeps_both_ends() {
        let text: String = (1..=100).map(|number| format!("{number}\n")).collect();
        let quoted = quote(&text);
        assert!(quoted.starts_with("| 1\n") && quoted.ends_with("| 100\n"));
        assert!(quoted.contains("| 40\n(20 more lines)\n| 61\n"));
    }

    #[test]
    fn a_quotation_cannot_clear_the_screen() {
        assert_eq!(quote("a\x1bc\rb"), "| a\\u{1b}c\\rb\n");
    }

    #[test]
    fn any_output_becomes_legal_xml() {
        let outcome = Outcome {
            name: "demo/odd".to_owned(),
            seed: None,
            seconds: 0.0,
            output: String::new(),
            failure: Some(Failure {
                reason: "<a b=\"&\">\0\u{ffff}\nmore".to_owned(),
                files: None,
                command: String::new(),
            }),
        };
        let xml = junit_xml(&[outcome]).unwrap();
        let message = "message=\"&lt;a b=&quot;&amp;&quot;&gt;\u{fffd}\u{fffd}\"";
        assert!(xml.contains(message), "{xml}");
        assert!(!xml.contains(['\0', '\u{ffff}']));
    }
}
