//! One kernel under measurement, and single runs of it.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use super::trace::{self, Traffic};
use super::workloads::{Timing, Workload};
use crate::job::{Effort, Settings};
use crate::report::quote;
use crate::sources::suite::SuiteTest;
use crate::workspace::{self, built, link};
use crate::{process, transcript, variables};

const TIMEOUT_SECONDS: u64 = 600;
/// A kernel may answer a call that it lacks by hanging.
const TRIAL_SECONDS: u64 = 10;

pub struct Kernel {
    pub image: PathBuf,
    /// Used for the whole run alone. Other workloads go through our launcher.
    pub own_launcher: Option<PathBuf>,
    pub flags: Vec<String>,
}

impl Kernel {
    /// Every launcher looks for these two files in its working directory.
    fn link_into(&self, folder: &Path) -> Result<()> {
        let beside = Some(self.image.with_file_name("loader.bin")).filter(|path| path.exists());
        link(&self.image, &folder.join("kernel.bin"))?;
        let loader = beside.unwrap_or_else(|| built("loader.bin"));
        link(&loader, &folder.join("loader.bin"))
    }

    fn launcher(&self, work: &Workload, folder: &Path, seconds: u64) -> Result<Command> {
        self.link_into(folder)?;
        let mut launcher = match (&work.timing, &self.own_launcher) {
            (Timing::WholeRun, Some(launcher)) => workspace::command(launcher, folder),
            _ => workspace::tool("pintos", folder),
        };
        launcher.args(["--qemu", "-v", "-k", "-T", &seconds.to_string()]);
        if !matches!(work.timing, Timing::WholeRun) {
            // A flush of a temporary disk would not reach the host's, and so cost too little.
            launcher.arg("--make-disk=bench.dsk");
        }
        launcher.args(["-m", &work.memory_mb.to_string()]);
        launcher.arg(format!("--filesys-size={}", work.filesys_mb));
        launcher.args(work.swap_mb.map(|size| format!("--swap-size={size}")));
        for program in &work.programs {
            let name = program.file_name().unwrap_or_default();
            launcher.arg("-p").arg(program).arg("-a").arg(name);
        }
        launcher.args(["--", "-q", "-f"]).args(&self.flags);
        launcher.args(["run", &work.command]);
        Ok(launcher)
    }

    /// The output of one successful run.
    fn run(&self, work: &Workload, seconds: u64) -> Result<String> {
        let folder = workspace::scratch_folder()?;
        let launcher = self.launcher(work, folder.path(), seconds)?;
        boot(launcher, &work.command, folder.path())
    }

    pub fn trial(&self, work: &Workload) -> Result<String> {
        self.run(work, TRIAL_SECONDS)
    }

    pub fn kilobytes_held(&self, work: &Workload) -> Result<u32> {
        let output = self.run(work, TIMEOUT_SECONDS)?;
        let figures = two_numbers(&output, ["bench: ", " copies hold ", " kB"]);
        Ok(figures.context("no figure came")?.1.try_into()?)
    }

    /// The seconds that one operation of `work` takes.
    pub fn time(&self, work: &Workload, cycles_per_second: f64) -> Result<f64> {
        let folder = workspace::scratch_folder()?;
        let launcher = self.launcher(work, folder.path(), TIMEOUT_SECONDS)?;
        let start = Instant::now();
        let output = boot(launcher, &work.command, folder.path())?;
        match work.timing {
            Timing::WholeRun => Ok(start.elapsed().as_secs_f64()),
            Timing::InGuest | Timing::InGuestWithTraffic => (cycles_per_operation(&output))
                .map(|cycles| cycles / cycles_per_second)
                .with_context(|| format!("no timing came:\n{}", quote(&output))),
        }
    }

    /// Tracing slows QEMU down, so this is a run of its own.
    pub fn traffic(&self, work: &Workload) -> Result<Traffic> {
        let folder = workspace::scratch_folder()?;
        let mut launcher = self.launcher(work, folder.path(), TIMEOUT_SECONDS)?;
        launcher.envs(variables::text("PINTOS_QEMU").map(|qemu| ("TRACED_QEMU", qemu)));
        launcher.env("PINTOS_QEMU", std::path::absolute("scripts/traced-qemu")?);
        boot(launcher, &work.command, folder.path())?;
        trace::timed_traffic(&process::read_lossy(&folder.path().join("trace"))?)
    }

    /// The file-system sectors read and written in a test of the original's, by the kernel's own
    /// shutdown statistics. The test must pass.
    pub fn sectors_in(&self, test: &SuiteTest) -> Result<u32> {
        let folder = workspace::scratch_folder()?;
        let build = test.prepare(folder.path())?;
        self.link_into(&build)?;
        let settings = Settings {
            seed: None,
            effort: Effort::Quick,
            kernel_flags: &self.flags,
            launcher_options: &[],
            trace: None,
            spares: None,
        };
        for (name, verdict) in test.run_in(&build, settings)? {
            verdict.context(name)?;
        }
        let output = build.join(format!("{}.output", test.path()));
        filesys_sectors(&process::read_lossy(&output)?).context("no disk statistics came")
    }
}

fn boot(mut launcher: Command, command: &str, folder: &Path) -> Result<String> {
    let limit = Duration::from_secs(2 * TIMEOUT_SECONDS);
    let output = process::run(&mut launcher, &folder.join("output"), limit)?;
    let program = command.split(' ').next().unwrap_or_default();
    let has_succeeded = output.contains(&format!("{program}: exit(0)"));
    ensure!(
        has_succeeded && transcript::check_boot(&output).is_ok(),
        "'{command}' did not succeed:\n{}",
        quote(&output)
    );
    Ok(output)
}

/// The two numbers of a line `...LABEL A MIDDLE B END`.
fn two_numbers(output: &str, [label, middle, end]: [&str; 3]) -> Option<(u64, u64)> {
    output.lines().find_map(|line| {
        let (first, rest) = line.split_once(label)?.1.split_once(middle)?;
        Some((first.parse().ok()?, rest.strip_suffix(end)?.parse().ok()?))
    })
}

fn cycles_per_operation(output: &str) -> Option<f64> {
    let (operations, cycles) = two_numbers(output, ["bench: ", " operations in ", " cycles"])?;
    Some(cycles as f64 / operations as f64)
}

fn filesys_sectors(output: &str) -> Option<u32> {
    let (reads, writes) = two_numbers(output, ["(filesys): ", " reads, ", " writes"])?;
    (reads + writes).try_into().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_the_figures_of_a_run() {
        let output = "bench: start\nbench: 4 operations in 10 cycles\nbench: exit(0)\n\
            hda3 (scratch): 1 reads, 2 writes\nhda2 (filesys): 30 reads, 400 writes\n";
        assert_eq!(cycles_per_operation(output), Some(2.5));
        assert_eq!(filesys_sectors(output), Some(430));
        assert_eq!(cycles_per_operation("bench: start\n"), None);
    }
}
