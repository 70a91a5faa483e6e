//! The `#[test]` functions of the host crates, each run in a process of its own.
//!
//! [`super::cargo`] has built the test binaries, and has left Cargo's account of them in
//! `build/host-tests.json`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;

use super::cargo::Target;
use crate::job::{Debuggee, Effort, Job, Settings, Verdict};
use crate::process;
use crate::report::quote;
use crate::workspace::{self, built};

const QUICK_LIMIT: Duration = Duration::from_secs(5 * 60);
/// Under `make grade` many tests may hang, and all are short.
const GRADING_LIMIT: Duration = Duration::from_secs(60);
const TORTURE_LIMIT: Duration = Duration::from_secs(12 * 60 * 60);

/// One of Cargo's messages about something that it built.
#[derive(Clone, Deserialize)]
struct Artifact {
    manifest_path: PathBuf,
    executable: Option<PathBuf>,
    target: Target,
    profile: Profile,
}

#[derive(Clone, Deserialize)]
struct Profile {
    test: bool,
}

#[derive(Clone)]
struct Binary {
    executable: PathBuf,
    package: PathBuf,
    /// What its tests' names start with.
    prefix: String,
}

struct HostTest {
    binary: Binary,
    function: String,
}

pub fn load() -> Result<Vec<Box<dyn Job>>> {
    let mut jobs: Vec<Box<dyn Job>> = Vec::new();
    let folder = workspace::scratch_folder()?;
    for binary in built_binaries()? {
        let mut list = workspace::command(&binary.executable, &binary.package);
        list.args(["--list", "--format=terse"]);
        let listing = process::run(&mut list, &folder.path().join("list"), QUICK_LIMIT)?;
        for function in listing.lines().filter_map(|l| l.strip_suffix(": test")) {
            let (binary, function) = (binary.clone(), function.to_owned());
            jobs.push(Box::new(HostTest { binary, function }));
        }
    }
    Ok(jobs)
}

pub fn executables() -> Result<Vec<PathBuf>> {
    let binaries = built_binaries()?.into_iter();
    Ok(binaries.map(|binary| binary.executable).collect())
}

fn built_binaries() -> Result<Vec<Binary>> {
    let messages = fs::read_to_string(built("host-tests.json"))
        .context("the host tests are not built; use 'make check'")?;
    test_binaries(&messages)
}

fn test_binaries(messages: &str) -> Result<Vec<Binary>> {
    let mut binaries = Vec::new();
    for line in messages.lines() {
        let message: serde_json::Value = serde_json::from_str(line)?;
        if message["reason"] != "compiler-artifact" {
            continue;
        }
        let artifact: Artifact = serde_json::from_value(message)?;
        let (Some(executable), true) = (artifact.executable, artifact.profile.test) else {
            continue;
        };
        let package = artifact.manifest_path.with_file_name("");
        let prefix = artifact.target.prefix(&artifact.manifest_path);
        binaries.push(Binary {
            executable,
            package,
            prefix,
        });
    }
    binaries.sort_by(|a, b| a.prefix.cmp(&b.prefix));
    Ok(binaries)
}

impl HostTest {
    /// Runs the test binary through `wrapper`, if that names a program.
    fn command(&self, wrapper: &[&str], settings: Settings) -> Command {
        let mut words = (wrapper.iter().map(Path::new)).chain([&*self.binary.executable]);
        let program = words.next().unwrap_or(&self.binary.executable);
        let mut command = workspace::command(program, &self.binary.package);
        command.args(words).arg(&self.function);
        command.args(["--exact", "--include-ignored", "--nocapture"]);
        command.env("CARGO_MANIFEST_DIR", &self.binary.package);
        command.env("PINTOS_SEED", settings.seed_text());
        command.envs(settings.environment());
        match settings.effort {
            Effort::Quick => command.env_remove("PINTOS_TORTURE"),
            Effort::Torture => command.env("PINTOS_TORTURE", "1"),
        };
        command
    }
}

impl Job for HostTest {
    fn names(&self) -> Vec<String> {
        vec![format!("{}{}", self.binary.prefix, self.function)]
    }

    fn run(&self, settings: Settings, folder: &Path) -> Result<Vec<Verdict>> {
        let limit = match settings.effort {
            Effort::Quick if std::env::var_os("PINTOS_GRADING").is_some() => GRADING_LIMIT,
            Effort::Quick => QUICK_LIMIT,
            Effort::Torture => TORTURE_LIMIT,
        };
        let mut command = self.command(&[], settings);
        let output = process::run(&mut command, &folder.join("output"), limit)?;
        // A test that ends the whole process early would pass by its exit status alone.
        if !output.contains("test result: ok. 1 passed;") {
            bail!("The test did not run to its end.\n{}", quote(&output));
        }
        Ok(vec![(self.names().remove(0), Ok(()))])
    }

    fn debuggee(&self, settings: Settings, _: &Path, _: &[String]) -> Result<Debuggee> {
        ensure!(
            settings.kernel_flags.is_empty() && settings.launcher_options.is_empty(),
            "KERNELFLAGS and PINTOSOPTS do not apply to a test that runs on the host"
        );
        let gdb = ["gdb", "-q", "-ex", "starti", "--args"];
        Ok(Debuggee::Host(self.command(&gdb, settings)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn message(kind: &str, name: &str, is_test: bool) -> String {
        let message = serde_json::json!({
            "reason": "compiler-artifact",
            "manifest_path": "/a b/utils/Cargo.toml",
            "executable": "/x",
            "target": { "name": name, "kind": [kind], "test": true },
            "profile": { "test": is_test },
        });
        format!("{message}\n")
    }

    #[test]
    fn finds_every_test_binary_and_nothing_else() {
        let messages = message("test", "gdb", true)
            + &message("bin", "pintos", false)
            + &message("lib", "pintos_utils", true)
            + r#"{"reason":"build-finished","success":true}"#;
        let binaries = test_binaries(&messages).unwrap();
        let prefixes: Vec<_> = binaries.iter().map(|binary| &binary.prefix).collect();
        assert_eq!(prefixes, ["utils/", "utils/gdb::"]);
    }

    #[test]
    fn a_binary_that_ran_no_test_fails() {
        let test = HostTest {
            binary: Binary {
                executable: std::env::current_exe().unwrap(),
                package: ".".into(),
                prefix: String::new(),
            },
            function: "no_such_test".to_owned(),
        };
        let folder = tempfile::tempdir().unwrap();
        let settings = Settings {
            seed: None,
            effort: Effort::Quick,
            kernel_flags: &[],
            launcher_options: &[],
            trace: None,
            spares: None,
        };
        let error = test.run(settings, folder.path()).unwrap_err();
        assert!(error.to_string().contains("did not run to its end"));
    }
}
