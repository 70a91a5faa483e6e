//! `make bench`: times the programs of `tests/bench` on our kernel, and on another beside it.
//!
//! This file picks the rows and lays out the tables.

mod clock;
mod features;
mod kernel;
mod measure;
mod table;
mod trace;
mod workloads;

use std::collections::HashMap;
use std::process::ExitCode;

use anyhow::{Result, anyhow, ensure};

use self::kernel::Kernel;
use self::measure::{Bench, Figure, KERNEL_NAMES, Missing, OURS};
use self::table::{Samples, Table, grouped, three_digits};
use self::workloads::{SWAP_MB, Scaling, Timing, Workload};
use crate::pattern;
use crate::sources::suite::{self, SuiteTest};
use crate::variables::{self, Variables};
use crate::workspace::built;

const BASE_SECTORS: &str = "base-sectors";
const COPIES: &str = "copies";
const RANGES: &str = "Range (runs)";

pub fn run(variables: &Variables) -> Result<ExitCode> {
    let suite = variables.suite.as_deref().map(suite::load).transpose()?;
    let suite = suite.unwrap_or_default();
    let page_linear = suite.iter().find(|t| t.path().ends_with("/page-linear"));
    let mut workloads = workloads::comparisons(page_linear.map(|test| test.original(test.path())));
    let mut scalings = workloads::scalings();
    let mut base_tests = base_tests(suite);
    let mut copy_counts = vec![1, 20];
    if let Some(words) = &variables.test {
        let all = workloads.iter().chain(scalings.iter().map(|s| &s.small));
        let mut names: Vec<_> = all.map(|work| work.name).collect();
        names.push(COPIES);
        names.extend((!base_tests.is_empty()).then_some(BASE_SECTORS));
        let picked = pattern::select(words, &names).map_err(|word| {
            anyhow!(
                "no benchmark's name contains '{word}'. There are: {}",
                names.join(" ")
            )
        })?;
        workloads.retain(|work| picked.contains(&work.name));
        scalings.retain(|scaling| picked.contains(&scaling.small.name));
        copy_counts.retain(|_| picked.contains(&COPIES));
        base_tests.retain(|_| picked.contains(&BASE_SECTORS));
    }

    let mut bench = Bench::new(kernels(variables)?, variables.repeat.map(Into::into));
    for (name, kernel) in KERNEL_NAMES.iter().zip(&bench.kernels) {
        let launcher = kernel.own_launcher.clone();
        let launcher = launcher.unwrap_or_else(|| built("bin/pintos"));
        let (image, launcher) = (kernel.image.display(), launcher.display());
        println!("{name}: {image}, with {launcher} for the whole run");
    }
    compare_times(&mut bench, &workloads)?;
    compare_traffic(&mut bench, &workloads)?;
    compare_sectors(&mut bench, &base_tests)?;
    weigh(&mut bench, &copy_counts)?;
    scale(&mut bench, &scalings)?;
    Ok(ExitCode::from(u8::from(bench.has_failed)))
}

fn kernels(variables: &Variables) -> Result<Vec<Kernel>> {
    let (against, launcher) = (variables::path("AGAINST")?, variables::path("LAUNCHER")?);
    ensure!(
        against.as_ref().is_none_or(|path| path.is_file()),
        "AGAINST must name a kernel.bin, not a folder"
    );
    ensure!(
        against.is_some() || launcher.is_none(),
        "LAUNCHER is for the other kernel, so name one with AGAINST"
    );
    let ours = Kernel {
        image: built("kernel.bin"),
        own_launcher: None,
        flags: variables.kernel_flags.clone(),
    };
    let other = against.map(|image| Kernel {
        image,
        own_launcher: launcher,
        flags: Vec::new(),
    });
    Ok([ours].into_iter().chain(other).collect())
}

/// Several projects hold these tests. Take one copy, and give it the swap that some kernels need.
fn base_tests(mut suite: Vec<SuiteTest>) -> Vec<SuiteTest> {
    suite.retain(|test| test.path().starts_with("tests/filesys/base/"));
    suite.sort_by(|a, b| a.path().cmp(b.path()));
    suite.dedup_by(|a, b| a.path() == b.path());
    for step in suite.iter_mut().flat_map(|test| &mut test.recipe.steps) {
        if !step.arguments.iter().any(|word| word.starts_with("--swap")) {
            step.arguments.insert(0, format!("--swap-size={SWAP_MB}"));
        }
    }
    suite
}

fn cells<T>(figures: &[Figure<T>], text: impl Fn(&T) -> String) -> Vec<String> {
    let cell = |figure: &Figure<T>| figure.as_ref().map_or_else(Missing::to_string, &text);
    figures.iter().map(cell).collect()
}

/// How many times as long the second took as the first.
fn time_ratio(first: &Figure<Samples>, second: &Figure<Samples>) -> String {
    match (first, second) {
        (Ok(first), Ok(second)) => three_digits(second.median() / first.median()),
        _ => String::new(),
    }
}

/// The ranges come last, so that the columns before them are those of docs/performance.md.
fn ranges(times: &[Figure<Samples>]) -> String {
    let ranges: Vec<_> = times.iter().flatten().map(Samples::range_text).collect();
    ranges.join(", ")
}

fn column_for_each_kernel(bench: &Bench) -> Table {
    Table::new(&[&["Work"], &KERNEL_NAMES[..bench.kernels.len()]].concat())
}

fn compare_times(bench: &mut Bench, workloads: &[Workload]) -> Result<()> {
    let kernels = 0..bench.kernels.len();
    let mut table = Table::new(match kernels.len() {
        1 => &["Work", "This kernel", RANGES],
        _ => &["Work", "This kernel, the other", "Times as fast", RANGES],
    });
    let mut times_by_name = HashMap::new();
    for work in workloads {
        let players: Vec<_> = kernels.clone().map(|kernel| (kernel, work)).collect();
        let times = bench.time_alternately(&players)?;
        let medians = cells(&times, Samples::median_text).join(", ");
        let mut row = vec![work.title.to_owned(), medians];
        row.extend(times.get(1).map(|other| time_ratio(&times[OURS], other)));
        row.push(ranges(&times));
        table.add(row);
        times_by_name.insert(work.name, times);
    }
    table.print("Median time");

    if let [Some(alone), Some(beside)] = workloads::READERS.map(|name| times_by_name.get(name)) {
        let mut table = column_for_each_kernel(bench);
        let ratios = alone.iter().zip(beside).map(|(a, b)| time_ratio(a, b));
        table.add([vec!["Four readers".to_owned()], ratios.collect()].concat());
        table.print("Time beside two CPU-bound processes, over the time without them");
    }
    Ok(())
}

fn compare_traffic(bench: &mut Bench, workloads: &[Workload]) -> Result<()> {
    let mut table = column_for_each_kernel(bench);
    for work in workloads
        .iter()
        .filter(|w| w.timing == Timing::InGuestWithTraffic)
    {
        let traffic = (0..bench.kernels.len())
            .map(|kernel| bench.attempt_work(kernel, work, Kernel::traffic))
            .collect::<Result<Vec<_>>>()?;
        let cells = cells(&traffic, |t| {
            [t.commands, t.sectors, t.flushes].map(grouped).join(" / ")
        });
        table.add([vec![work.title.to_owned()], cells].concat());
    }
    table.print("Disk commands / sectors / flushes, over the whole timed part of one run");
    Ok(())
}

fn compare_sectors(bench: &mut Bench, tests: &[SuiteTest]) -> Result<()> {
    let mut table = column_for_each_kernel(bench);
    if !tests.is_empty() {
        let total = |kernel: &Kernel| tests.iter().map(|test| kernel.sectors_in(test)).sum();
        let sectors = (0..bench.kernels.len())
            .map(|kernel| bench.attempt(kernel, BASE_SECTORS, total))
            .collect::<Result<Vec<_>>>()?;
        let title = format!("Sectors over the {} `filesys/base` tests", tests.len());
        table.add([vec![title], cells(&sectors, |&count| grouped(count))].concat());
    }
    table.print("File-system sectors read plus written");
    Ok(())
}

fn weigh(bench: &mut Bench, counts: &[u32]) -> Result<()> {
    let mut table = Table::new(&["Running copies of a 200 kB program", "Memory held"]);
    for &count in counts {
        let held = bench.attempt_work(OURS, &workloads::copies(count), Kernel::kilobytes_held)?;
        let cells = cells(&[held], |&kb| format!("{} kB", grouped(kb)));
        table.add([vec![count.to_string()], cells].concat());
    }
    table.print("Memory on this kernel");
    Ok(())
}

fn scale(bench: &mut Bench, scalings: &[Scaling]) -> Result<()> {
    let mut table = Table::new(&["Sizes", "Work", "At 1x", "At 10x", "Growth", RANGES]);
    for scaling in scalings {
        let times = bench.time_alternately(&[(OURS, &scaling.small), (OURS, &scaling.large)])?;
        let mut row = [scaling.sizes, scaling.small.title]
            .map(String::from)
            .to_vec();
        row.extend(cells(&times, Samples::median_text));
        row.extend([time_ratio(&times[0], &times[1]), ranges(&times)]);
        table.add(row);
    }
    table.print("This kernel at ten times the size");
    Ok(())
}
