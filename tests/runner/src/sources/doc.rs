//! The examples in the host crates' documentation. Only rustdoc can run them, so they are one job.
//!
//! [`super::cargo`] has listed them in `build/doc-tests.txt`, if any could be wanted.

use std::fs;
use std::path::Path;
use std::time::Duration;

use anyhow::{Result, anyhow, bail};

use crate::job::{Debuggee, Job, Settings, Verdict};
use crate::process;
use crate::report::quote;
use crate::workspace::{self, built};

const LIMIT: Duration = Duration::from_secs(10 * 60);

/// Rustdoc's names for the examples, such as `lib/src/bitmap.rs - bitmap::Bitmap (line 9)`.
struct Examples(Vec<String>);

pub fn load() -> Option<Box<dyn Job>> {
    let listing = fs::read_to_string(built("doc-tests.txt")).unwrap_or_default();
    let titles = listing.lines().filter_map(|l| l.strip_suffix(": test"));
    let titles: Vec<_> = titles.map(String::from).collect();
    (!titles.is_empty()).then(|| Box::new(Examples(titles)) as _)
}

impl Job for Examples {
    fn names(&self) -> Vec<String> {
        let name = |title: &String| {
            let file = title.split(' ').next().unwrap_or_default();
            let line = title.rsplit(' ').next().unwrap_or_default();
            format!("{file}:{}", line.trim_end_matches(')'))
        };
        self.0.iter().map(name).collect()
    }

    fn run(&self, _: Settings, folder: &Path) -> Result<Vec<Verdict>> {
        let mut cargo = workspace::command("cargo", ".".as_ref());
        cargo.args(["test", "--doc", "--no-fail-fast"]);
        let log = folder.join("output");
        // The lines of the log say which examples passed, whatever became of the run as a whole.
        let _ = process::run(&mut cargo, &log, LIMIT);
        let output = process::read_lossy(&log)?;
        let verdicts = self.0.iter().map(|title| {
            let start = format!("test {title} ");
            let has_passed = |line: &str| line.starts_with(&start) && line.ends_with("... ok");
            match output.lines().any(has_passed) {
                true => Ok(()),
                false => Err(anyhow!("The example did not pass.\n{}", quote(&output))),
            }
        });
        Ok(self.names().into_iter().zip(verdicts).collect())
    }

    fn debuggee(&self, _: Settings, _: &Path, _: &[String]) -> Result<Debuggee> {
        bail!("an example in the documentation has no executable to debug")
    }
}
