//! Runs the cases of the manifests: boots the kernel, judges its output, and checks its disk.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result};

use super::manifest::{self, Case};
use crate::job::{Debuggee, Effort, Job, Settings, Verdict};
use crate::process;
use crate::transcript::{Ending, Expectation};
use crate::variables;
use crate::workspace::{self, built, tool};

const DISK: &str = "test.dsk";
const DEFAULT_MEMORY_MB: u32 = 4;
const DEFAULT_FILESYS_MB: f64 = 2.0;
const DEFAULT_TIMEOUT_SECONDS: u64 = 60;
/// The debug kernel's image and stacks are three times as large, and it is far slower. So it gets
/// this many times the RAM and the time.
const DEBUG_ALLOWANCE: u32 = 3;
const TOOL_LIMIT: Duration = Duration::from_secs(60);

struct QemuTest {
    project: String,
    case: Case,
}

#[derive(Clone, Copy, PartialEq)]
enum Boot {
    /// Formats the disk, fills it, and gets the case's input.
    First,
    Second,
}

pub fn load(effort: Effort) -> Result<Vec<Box<dyn Job>>> {
    let mut jobs: Vec<Box<dyn Job>> = Vec::new();
    for folder in sorted_entries(Path::new("tests"))? {
        let project = folder.file_name().unwrap_or_default().to_string_lossy();
        let cases = folder.join("cases");
        if !cases.is_dir() {
            continue;
        }
        for file in sorted_entries(&cases)? {
            if file.extension() != Some("toml".as_ref()) {
                continue;
            }
            let parsed = (fs::read_to_string(&file).map_err(Into::into))
                .and_then(|text| manifest::parse(&text))
                .with_context(|| file.display().to_string())?;
            for case in parsed {
                if effort == Effort::Torture || !case.torture {
                    let project = project.to_string();
                    jobs.push(Box::new(QemuTest { project, case }));
                }
            }
        }
    }
    Ok(jobs)
}

fn has_debug_kernel() -> bool {
    variables::text("DEBUG").is_some_and(|value| value != "0")
}

fn sorted_entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = fs::read_dir(folder)?.map(|entry| Ok(entry?.path()));
    let mut paths = entries.collect::<Result<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}

fn find_program(name: &str) -> Result<PathBuf> {
    (["tests", "programs"].iter())
        .map(|folder| built(folder).join(name))
        .find(|path| path.is_file())
        .with_context(|| format!("'{name}' is in neither build/tests nor build/programs"))
}

impl QemuTest {
    /// The name on the host and the name in the guest of each file to put.
    fn files(&self) -> impl Iterator<Item = (&str, &str)> {
        (self.case.put.iter().flatten()).map(|put| put.split_once('=').unwrap_or((put, put)))
    }

    fn prepare(&self, folder: &Path) -> Result<()> {
        workspace::link_kernel(folder)?;
        if self.case.put.is_some() {
            let size_mb = self.case.filesys_mb.unwrap_or(DEFAULT_FILESYS_MB);
            let mut mkdisk = tool("pintos-mkdisk", folder);
            mkdisk.arg(DISK).arg(format!("--filesys-size={size_mb}"));
            process::run(&mut mkdisk, &folder.join("mkdisk.log"), TOOL_LIMIT)?;
        }
        Ok(())
    }

    fn command(&self, boot: Boot, settings: Settings) -> String {
        let command = match (boot, &self.case.then_run) {
            (Boot::Second, Some(command)) => command,
            _ => &self.case.run,
        };
        command.replace("{seed}", &settings.seed_text())
    }

    fn launcher(
        &self,
        boot: Boot,
        settings: Settings,
        folder: &Path,
        options: &[String],
    ) -> Result<Command> {
        let case = &self.case;
        let memory_mb = case.memory_mb.unwrap_or(DEFAULT_MEMORY_MB);
        let memory_mb = match has_debug_kernel() {
            true => case.debug_memory_mb.unwrap_or(memory_mb * DEBUG_ALLOWANCE),
            false => memory_mb,
        };
        let mut pintos = tool("pintos", folder);
        pintos.args(options);
        pintos.envs(settings.environment());
        pintos.args(["-v", "--fast-boot", "-m", &memory_mb.to_string()]);
        if let Some(size_mb) = case.swap_mb.filter(|size_mb| *size_mb > 0.0) {
            pintos.arg(format!("--swap-size={size_mb}"));
        }
        let mut flags = vec!["-q", "-audit"];
        if case.put.is_some() {
            pintos.arg(format!("--disk={DISK}"));
            flags.extend((boot == Boot::First).then_some("-f"));
        }
        if boot == Boot::First {
            for (host, guest) in self.files() {
                pintos.arg("-p").arg(find_program(host)?);
                pintos.args(["-a", guest]);
            }
            if let Some(input) = &case.input {
                fs::write(folder.join("input"), input)?;
                pintos.stdin(File::open(folder.join("input"))?);
            }
        }
        pintos.args(settings.last_options()).arg("--").args(flags);
        pintos.args(settings.kernel_flags).args(&case.options);
        pintos.arg("run").arg(self.command(boot, settings));
        Ok(pintos)
    }

    fn boot(&self, boot: Boot, lines: &str, settings: Settings, folder: &Path) -> Result<()> {
        let seconds = self.case.timeout_seconds.unwrap_or(DEFAULT_TIMEOUT_SECONDS);
        let seconds = seconds
            * if has_debug_kernel() {
                DEBUG_ALLOWANCE.into()
            } else {
                1
            };
        let options = ["-k", "-T", &seconds.to_string()].map(String::from);
        let mut pintos = self.launcher(boot, settings, folder, &options)?;
        let [log, errors] = match boot {
            // The translation of a panic's call stack is part of what the case expects.
            Boot::First if self.case.panics => ["output", "output"],
            Boot::First => ["output", "errors"],
            Boot::Second => ["then-output", "then-errors"],
        }
        .map(|name| folder.join(name));
        // The launcher's own time-out comes first, and says more.
        let limit = Duration::from_secs(seconds) + TOOL_LIMIT;
        let transcript = process::run_apart(&mut pintos, &log, &errors, limit)?;
        let expectation = Expectation {
            command: &self.command(boot, settings),
            lines: &lines.replace("{seed}", &settings.seed_text()),
            ending: match boot {
                Boot::First if self.case.halts => Ending::Halts,
                Boot::First if self.case.panics => Ending::Panics,
                _ => Ending::Returns,
            },
        };
        expectation.judge(&transcript)?;
        if self.case.put.is_some() {
            let mut check = tool("pintos-fs", folder);
            check.args(["check", DISK]);
            process::run(&mut check, &folder.join("check.log"), TOOL_LIMIT)
                .context("The disk is damaged")?;
        }
        Ok(())
    }
}

impl Job for QemuTest {
    fn names(&self) -> Vec<String> {
        vec![format!("{}/{}", self.project, self.case.name)]
    }

    fn run(&self, settings: Settings, folder: &Path) -> Result<Vec<Verdict>> {
        self.prepare(folder)?;
        self.boot(Boot::First, &self.case.expect, settings, folder)?;
        if let Some(lines) = &self.case.then_expect {
            (self.boot(Boot::Second, lines, settings.untraced(), folder))
                .context("On the second boot")?;
        }
        Ok(vec![(self.names().remove(0), Ok(()))])
    }

    fn boots(&self) -> bool {
        true
    }

    fn debuggee(&self, settings: Settings, folder: &Path, options: &[String]) -> Result<Debuggee> {
        self.prepare(folder)?;
        let name = self.case.run.split(' ').next().unwrap_or_default();
        let program = self.files().find(|(_, guest)| *guest == name);
        Ok(Debuggee::Guest {
            launcher: self.launcher(Boot::First, settings, folder, options)?,
            program: program.and_then(|(host, _)| find_program(&format!("{host}.o")).ok()),
        })
    }
}
