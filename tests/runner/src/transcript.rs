//! Judges what one boot of the kernel printed.

use anyhow::{Context, Result, bail, ensure};

use crate::pattern;
use crate::report::quote;

/// How the program under test is meant to end.
#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    Returns,
    /// It calls `halt`, so the kernel goes straight to its shutdown statistics.
    Halts,
    /// The kernel panics, and its report counts as output.
    Panics,
}

pub struct Expectation<'a> {
    pub command: &'a str,
    pub lines: &'a str,
    pub ending: Ending,
}

const STATISTICS: &str = "Timer: ";

impl Expectation<'_> {
    pub fn judge(&self, transcript: &str) -> Result<()> {
        let framed = match self.ending {
            Ending::Panics => self.program_output(transcript),
            _ => check_boot(transcript).and_then(|()| self.program_output(transcript)),
        };
        let (problem, output) = match framed {
            Err(error) => (error.to_string(), transcript),
            Ok(output) if !pattern::text_matches(self.lines, output) => {
                let problem = match pattern::first_unmatched_line(self.lines, output) {
                    Some(number) => format!("Line {number} of the expected output did not come."),
                    None => "The output goes on past what was expected.".to_owned(),
                };
                (problem, output)
            }
            Ok(_) if self.ending == Ending::Panics => return Ok(()),
            Ok(_) if self.ending == Ending::Halts => return check_stack(transcript),
            Ok(_) => return check_leaks(transcript).and_then(|()| check_stack(transcript)),
        };
        let (expected, came) = (quote(self.lines), quote(output));
        bail!("{problem}\nExpected:\n{expected}Came:\n{came}")
    }

    fn program_output<'t>(&self, transcript: &'t str) -> Result<&'t str> {
        let (_, rest) = (transcript.split_once(&format!("Executing '{}':\n", self.command)))
            .context("The program never started.")?;
        let complete = rest.split_once(&format!("Execution of '{}' complete.\n", self.command));
        let (output, _) = match self.ending {
            Ending::Returns => complete.context("The program never finished.")?,
            Ending::Halts => {
                ensure!(complete.is_none(), "The program ended without halting.");
                (rest.rsplit_once(STATISTICS)).context("The shutdown printed no statistics.")?
            }
            Ending::Panics => {
                ensure!(rest.contains("Kernel PANIC"), "The kernel did not panic.");
                (rest.split_once("Powering off...")).context("The panic did not power off.")?
            }
        };
        Ok(output)
    }
}

/// Checks that the kernel came up once, met no trouble and went down in order.
pub fn check_boot(transcript: &str) -> Result<()> {
    let is_trouble = |line: &&str| {
        line.starts_with("Error: ")
            || ["PANIC", "FAIL", "TIMEOUT"]
                .iter()
                .any(|w| line.contains(w))
    };
    if let Some(line) = transcript.lines().find(is_trouble) {
        bail!("The run went wrong: {line}");
    }
    let boots = transcript.matches(" booting with").count();
    ensure!(boots == 1, "The kernel booted {boots} times.");
    for milestone in ["Boot complete.", STATISTICS, "Powering off..."] {
        let is_reached = transcript.contains(milestone);
        ensure!(is_reached, "The kernel never printed '{milestone}'.");
    }
    Ok(())
}

fn check_leaks(transcript: &str) -> Result<()> {
    let resources = |when: &str| {
        let label = format!("Resources {when}: ");
        (transcript
            .lines()
            .find_map(|line| line.strip_prefix(&label)))
        .with_context(|| format!("The kernel never printed '{label}'."))
    };
    let (before, after) = (resources("before")?, resources("after")?);
    ensure!(
        before == after,
        "The kernel leaked.\nExpected: {before}\nCame:     {after}"
    );
    Ok(())
}

/// The free quarter is for an interrupt at the worst moment, and for paths that no test takes.
fn check_stack(transcript: &str) -> Result<()> {
    let report = transcript.rsplit_once("\nStack: ").and_then(|(_, line)| {
        let (used, size) = line.split_once(" bytes")?.0.split_once(" of ")?;
        Some((used.parse::<u32>().ok()?, size.parse::<u32>().ok()?))
    });
    let (used, size) = report.context("The kernel never printed 'Stack: '.")?;
    ensure!(
        used <= size / 4 * 3,
        "A thread used {used} of its kernel stack's {size} bytes, and a quarter must stay free. \
         Put large buffers on the heap."
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    const GOOD: &str = "Pintos booting with 3,968 kB RAM...\nBoot complete.\n\
        Resources before: 3 frames, 0 swap slots\nExecuting 'echo hi':\nhi\necho: exit(0)\n\
        Execution of 'echo hi' complete.\nResources after: 3 frames, 0 swap slots\n\
        Timer: 4 ticks\nStack: 6144 of 8192 bytes at the deepest\nPowering off...\n";

    fn judge(ending: Ending, transcript: &str) -> Result<(), String> {
        let expectation = Expectation {
            command: "echo hi",
            lines: "hi\necho: exit(0)\n",
            ending,
        };
        expectation.judge(transcript).map_err(|e| e.to_string())
    }

    #[test]
    fn every_line_of_a_good_run_is_needed() {
        assert_eq!(judge(Ending::Returns, GOOD), Ok(()));
        for line in GOOD.split_inclusive('\n') {
            let without = GOOD.replacen(line, "", 1);
            assert!(judge(Ending::Returns, &without).is_err(), "{line}");
        }
    }

    #[test]
    fn names_what_went_wrong() {
        for (old, new, complaint) in [
            ("exit(0)", "exit(-1)", "Line 2 of the expected output"),
            ("exit(0)\n", "exit(0)\nmore\n", "goes on past"),
            ("after: 3", "after: 4", "leaked"),
            ("6144", "6148", "a quarter must stay free"),
            ("Timer", "Kernel PANIC at x\nTimer", "wrong: Kernel PANIC"),
            ("Timer", "Error: disk full\nTimer", "wrong: Error: disk"),
            ("Timer", "TIMEOUT\nTimer", "wrong: TIMEOUT"),
            ("Timer", "Pintos booting with\nTimer", "booted 2 times"),
        ] {
            let error = judge(Ending::Returns, &GOOD.replace(old, new)).unwrap_err();
            assert!(error.contains(complaint), "{error}");
        }
    }

    #[test]
    fn an_expected_panic_must_come() {
        let expectation = Expectation {
            command: "echo hi",
            lines: "hi\n...\n",
            ending: Ending::Panics,
        };
        let panicked = GOOD.replace("echo: exit(0)", "Kernel PANIC at x");
        assert!(expectation.judge(&panicked).is_ok());
        assert!(expectation.judge(GOOD).is_err());
    }

    #[test]
    fn a_halt_is_told_from_a_return() {
        let halted = GOOD[..GOOD.find("Execution").unwrap()].to_owned()
            + &GOOD[GOOD.find(STATISTICS).unwrap()..];
        assert_eq!(judge(Ending::Halts, &halted), Ok(()));
        assert!(judge(Ending::Returns, &halted).is_err());
        assert!(judge(Ending::Halts, GOOD).is_err());
    }
}
