//! `make check`: runs the chosen jobs on every core, once for each seed.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::{Mutex, mpsc};
use std::time::Instant;
use std::{fs, mem, thread};

use anyhow::{Result, ensure};
use pintos_utils::whole_file;
use spares::Store;

use crate::job::{Effort, Job, Settings};
use crate::report::{self, Failure, Outcome, Report, Tally};
use crate::variables::{self, Variables};
use crate::workspace::{self, built};
use crate::{process, sources};

/// How long each test took last time, in seconds.
const DURATIONS_FILE: &str = "durations.json";
/// The shell's exit status for a command that Ctrl-C has ended.
const INTERRUPTED: u8 = 130;

pub fn run(variables: &Variables, effort: Effort) -> Result<ExitCode> {
    let mut durations: HashMap<String, f64> = (fs::read(built(DURATIONS_FILE)).ok())
        .and_then(|bytes| serde_json::from_slice(&bytes).ok())
        .unwrap_or_default();
    let trace = (variables.trace.as_ref()).map(|file| format!("--trace={}", file.display()));
    let mut jobs = match trace {
        Some(_) => vec![job_to_trace(variables)?],
        None => sources::chosen_jobs(variables, effort)?,
    };
    // With the slow tests first, no core is left idle at the end.
    jobs.sort_by_cached_key(|job| -(durations.get(&job.names()[0]).unwrap_or(&0.0) * 2.0) as i64);

    // Without a store, each test starts a QEMU of its own.
    let store = Store::open().ok();
    let spares = store.as_ref().map(Store::address);
    let seeds = seeds(variables);
    let runs = seeds.iter().flat_map(|&seed| {
        let settings = Settings {
            seed,
            effort,
            kernel_flags: &variables.kernel_flags,
            launcher_options: &variables.launcher_options,
            trace: trace.as_deref(),
            spares: spares.as_deref(),
        };
        jobs.iter().map(move |job| (&**job, settings))
    });
    let test_count: usize = jobs.iter().map(|job| job.names().len()).sum();
    let mut report = Report::new(test_count * seeds.len(), variables.verbose);
    // Many tests spend their time waiting, so one for each core would leave the cores idle.
    let cores = thread::available_parallelism()?.get();
    let workers = variables.jobs.map_or(2 * cores, Into::into);
    run_in_parallel(runs, workers, &mut report)?;

    let outcomes = report.finish(match variables.suite {
        Some(_) => Tally::ByProject,
        None => Tally::Overall,
    })?;
    whole_file::write(&built("junit.xml"), report::junit_xml(&outcomes)?)?;
    if let (Some(path), Some(outcome)) = (&variables.result, outcomes.last()) {
        let first_failure = outcomes.iter().find(|outcome| outcome.failure.is_some());
        write_result(path, first_failure.unwrap_or(outcome))?;
    }
    durations.extend(outcomes.iter().map(|o| (o.name.clone(), o.seconds)));
    whole_file::write(&built(DURATIONS_FILE), serde_json::to_vec(&durations)?)?;
    Ok(if process::is_interrupted() {
        ExitCode::from(INTERRUPTED)
    } else if outcomes.iter().any(|outcome| outcome.failure.is_some()) {
        ExitCode::FAILURE
    } else {
        ExitCode::SUCCESS
    })
}

fn job_to_trace(variables: &Variables) -> Result<Box<dyn Job>> {
    let job = sources::the_one_job(variables, "make check TRACE=run.html")?;
    let name = job.names().remove(0);
    ensure!(job.boots(), "{name} runs on the host, so it has no trace");
    ensure!(
        variables.repeat.is_none(),
        "TRACE records one run; choose it with SEED in place of REPEAT"
    );
    Ok(job)
}

/// Leaves `NAME.result` and `NAME.output` as the original's makefiles do.
fn write_result(path: &Path, outcome: &Outcome) -> Result<()> {
    let verdict = match &outcome.failure {
        None => "PASS\n".to_owned(),
        Some(failure) => format!("FAIL\n{}\n", failure.reason.trim_end()),
    };
    fs::create_dir_all(path.with_file_name(""))?;
    whole_file::write(&path.with_extension("output"), &outcome.output)?;
    Ok(whole_file::write(&path.with_extension("result"), verdict)?)
}

/// Repeats count up from the seed given, or from a random one that is short enough to type.
fn seeds(variables: &Variables) -> Vec<Option<u32>> {
    let Some(repeat) = variables.repeat else {
        return vec![variables.seed];
    };
    let random = || (RandomState::new().hash_one(0) % 1_000_000) as u32;
    let first = variables.seed.unwrap_or_else(random);
    (0..repeat.get())
        .map(|round| Some(first.wrapping_add(round as u32)))
        .collect()
}

fn run_in_parallel<'a>(
    runs: impl Iterator<Item = (&'a dyn Job, Settings<'a>)> + Send,
    workers: usize,
    report: &mut Report,
) -> Result<()> {
    let runs = Mutex::new(runs);
    let next_run = || runs.lock().ok()?.next();
    thread::scope(|scope| {
        let (sender, receiver) = mpsc::channel();
        for sender in vec![sender; workers] {
            scope.spawn(move || {
                while let Some((job, settings)) = next_run() {
                    let outcomes = run_job(job, settings);
                    if process::is_interrupted() || sender.send(outcomes).is_err() {
                        break;
                    }
                }
            });
        }
        for outcomes in receiver {
            outcomes?.into_iter().try_for_each(|o| report.add(o))?;
        }
        Ok(())
    })
}

fn run_job(job: &dyn Job, settings: Settings) -> Result<Vec<Outcome>> {
    let folder = workspace::scratch_folder()?;
    let start = Instant::now();
    let verdicts = job.run(settings, folder.path()).unwrap_or_else(|error| {
        let fail = |name| (name, Err(anyhow::anyhow!("{error:#}")));
        job.names().into_iter().map(fail).collect()
    });
    let seconds = start.elapsed().as_secs_f64() / verdicts.len() as f64;
    let read_all = |files: Vec<PathBuf>| -> String {
        files.iter().flat_map(|p| process::read_lossy(p)).collect()
    };
    let explanations = read_all(job.explanations(folder.path()));
    let mut output = read_all(job.outputs(folder.path())) + &explanations;
    if settings.trace.is_some() {
        let mut notices = explanations
            .lines()
            .filter(|line| line.contains(" events "));
        notices.try_for_each(|line| writeln!(io::stdout(), "{line}"))?;
    }
    let has_failed = verdicts.iter().any(|(_, verdict)| verdict.is_err());
    let kept = (has_failed && !process::is_interrupted())
        .then(|| keep(folder.path(), &verdicts[0].0, settings).ok())
        .flatten();
    let outcomes = verdicts.into_iter().map(|(name, verdict)| Outcome {
        failure: verdict.err().map(|error| Failure {
            reason: report::explained(&format!("{error:#}"), &explanations),
            files: kept.clone(),
            command: command_to_repeat(&name, settings),
        }),
        name,
        seed: settings.seed,
        seconds,
        // The tests of one job share it, so it is shown once.
        output: mem::take(&mut output),
    });
    Ok(outcomes.collect())
}

fn command_to_repeat(name: &str, settings: Settings) -> String {
    let mut command = String::from(match settings.effort {
        Effort::Quick => "make check",
        Effort::Torture => "make torture",
    });
    let own = [
        ("TEST", Some(name.to_owned())),
        ("SEED", settings.seed.map(|seed| seed.to_string())),
    ];
    let inherited =
        ["SUITE", "KERNELFLAGS", "PINTOSOPTS", "DEBUG"].map(|name| (name, variables::text(name)));
    for (variable, value) in own.into_iter().chain(inherited) {
        if let Some(Ok(value)) = value.as_deref().map(shlex::try_quote) {
            command += &format!(" {variable}={value}");
        }
    }
    command
}

/// Moves a failed run's files to a place of their own, and returns that place.
fn keep(folder: &Path, name: &str, settings: Settings) -> Result<PathBuf> {
    let suffix = settings.seed.map(|seed| format!("-{seed}"));
    let place = Path::new("build/failures").join(name.to_owned() + &suffix.unwrap_or_default());
    fs::create_dir_all(&place)?;
    fs::remove_dir_all(&place)?;
    fs::rename(folder, &place)?;
    Ok(place)
}
