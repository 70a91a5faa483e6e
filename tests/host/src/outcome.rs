//! How a tool ended, and assertions about that which show all that it printed.

use std::process::ExitStatus;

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
