//! `make bench`: times the programs of `tests/bench` on our kernel, and on another beside it.
//!
//! Only one machine runs at a time, and the kernels take turns, so that a slow spell of the host
//! falls on both.

mod clock;
mod kernel;
mod table;
mod trace;
mod works;

use std::process::ExitCode;

use anyhow::{Result, anyhow, ensure};

use self::kernel::Kernel;
use self::table::{Samples, Table, three_digits};
use self::works::{Scaling, Timing, Work};
use crate::report::show_status;
use crate::sources::suite::{self, SuiteTest};
use crate::variables::{self, Variables};
use crate::workspace::built;
use crate::{pattern, process};

const DEFAULT_TURNS: usize = 5;
const KERNEL_NAMES: [&str; 2] = ["This kernel", "The other"];
const BASE_SECTORS: &str = "base-sectors";

struct Bench {
    /// Ours, and then the other if there is one.
    kernels: Vec<Kernel>,
    turns: usize,
    cycles_per_second: f64,
    has_failed: bool,
}

pub fn run(variables: &Variables) -> Result<ExitCode> {
    let suite = variables.suite.as_deref().map(suite::load).transpose()?;
    let suite = suite.unwrap_or_default();
    let page_linear = suite.iter().find(|t| t.path().ends_with("/page-linear"));
    let mut works = works::comparisons(page_linear.map(|test| test.original(test.path())));
    let mut scalings = works::scalings();
    let mut base_tests = base_tests(suite);
    if let Some(words) = &variables.test {
        let all = works.iter().chain(scalings.iter().map(|s| &s.small));
        let mut names: Vec<_> = all.map(|work| work.name).collect();
        names.extend((!base_tests.is_empty()).then_some(BASE_SECTORS));
        let picked = pattern::select(words, &names).map_err(|word| {
            anyhow!(
                "no benchmark's name contains '{word}'. There are: {}",
                names.join(" ")
            )
        })?;
        works.retain(|work| picked.contains(&work.name));
        scalings.retain(|scaling| picked.contains(&scaling.small.name));
        base_tests.retain(|_| picked.contains(&BASE_SECTORS));
    }

    let mut bench = Bench {
        kernels: kernels(variables)?,
        turns: variables.repeat.map_or(DEFAULT_TURNS, Into::into),
        cycles_per_second: clock::cycles_per_second(),
        has_failed: false,
    };
    for (name, kernel) in KERNEL_NAMES.iter().zip(&bench.kernels) {
        let launcher = kernel.own_launcher.clone();
        let launcher = launcher.unwrap_or_else(|| built("bin/pintos"));
        let (image, launcher) = (kernel.image.display(), launcher.display());
        println!("{name}: {image}, with {launcher} for the whole run");
    }
    bench.compare_times(&works)?;
    bench.compare_traffic(&works)?;
    bench.compare_sectors(&base_tests)?;
    bench.scale(&scalings)?;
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
            step.arguments.insert(0, kernel::SWAP.to_owned());
        }
    }
    suite
}

/// A cell for each figure, and one for their ratio if there are two.
fn cells<T>(
    figures: &[Option<T>],
    text: impl Fn(&T) -> String,
    ratio: impl Fn(&T, &T) -> f64,
) -> Vec<String> {
    let cell = |figure: &Option<T>| figure.as_ref().map_or("failed".to_owned(), &text);
    let mut cells: Vec<_> = figures.iter().map(cell).collect();
    match figures {
        [Some(first), Some(second)] => cells.push(three_digits(ratio(first, second))),
        [_, _] => cells.push(String::new()),
        _ => {}
    }
    cells
}

fn time_cells(samples: &[Option<Samples>]) -> Vec<String> {
    cells(samples, Samples::text, |a, b| b.median() / a.median())
}

impl Bench {
    /// Reports a failed measurement, and goes on without its figure.
    fn attempt<T>(&mut self, what: &str, result: Result<T>) -> Result<Option<T>> {
        show_status("");
        ensure!(!process::is_interrupted(), "interrupted");
        if let Err(error) = &result {
            eprintln!("{what}: {error:#}");
            self.has_failed = true;
        }
        Ok(result.ok())
    }

    /// Times each pair of a kernel's index and a work. The order is reversed every other turn.
    fn take_turns(&mut self, players: &[(usize, &Work)]) -> Result<Vec<Option<Samples>>> {
        let mut seconds = vec![Some(Vec::new()); players.len()];
        let mut order: Vec<_> = (0..players.len()).collect();
        for turn in 1..=self.turns {
            for &player in &order {
                let Some(mut so_far) = seconds[player].take() else {
                    continue;
                };
                let (kernel, work) = players[player];
                let what = format!("{}, {}, turn {turn}", KERNEL_NAMES[kernel], work.name);
                show_status(&what);
                let result = self.kernels[kernel].time(work, self.cycles_per_second);
                if let Some(time) = self.attempt(&what, result)? {
                    so_far.push(time);
                    seconds[player] = Some(so_far);
                }
            }
            order.reverse();
        }
        Ok(seconds.into_iter().map(|s| s.map(Samples::new)).collect())
    }

    /// One figure from each kernel.
    fn once_each<T>(
        &mut self,
        name: &str,
        measure: impl Fn(&Kernel) -> Result<T>,
    ) -> Result<Vec<Option<T>>> {
        (0..self.kernels.len())
            .map(|index| {
                let what = format!("{}, {name}", KERNEL_NAMES[index]);
                show_status(&what);
                self.attempt(&what, measure(&self.kernels[index]))
            })
            .collect()
    }

    fn table(&self, ratio_heading: Option<&str>) -> Table {
        let mut headings = [&["Work"], &KERNEL_NAMES[..self.kernels.len()]].concat();
        headings.extend(ratio_heading.filter(|_| self.kernels.len() == 2));
        Table::new(&headings)
    }

    fn compare_times(&mut self, works: &[Work]) -> Result<()> {
        let mut table = self.table(Some("Times as fast"));
        for work in works {
            let players: Vec<_> = (0..self.kernels.len()).map(|k| (k, work)).collect();
            let cells = time_cells(&self.take_turns(&players)?);
            table.add([vec![work.title.to_owned()], cells].concat());
        }
        table.print(&format!("Time: median and range of {} turns", self.turns));
        Ok(())
    }

    fn compare_traffic(&mut self, works: &[Work]) -> Result<()> {
        let mut table = self.table(None);
        for work in works
            .iter()
            .filter(|w| matches!(w.timing, Timing::InGuest(_)))
        {
            let traffic = self.once_each(work.name, |kernel| kernel.traffic(work))?;
            let cells = traffic.iter().map(|traffic| match traffic {
                Some(t) => format!("{} / {} / {}", t.commands, t.sectors, t.flushes),
                None => "failed".to_owned(),
            });
            table.add([work.name.to_owned()].into_iter().chain(cells).collect());
        }
        table.print("Disk commands / sectors / flushes, over the whole timed part of one run");
        Ok(())
    }

    fn compare_sectors(&mut self, tests: &[SuiteTest]) -> Result<()> {
        let mut table = self.table(Some("Ours over the other's"));
        if !tests.is_empty() {
            let total = |kernel: &Kernel| tests.iter().map(|test| kernel.sectors_in(test)).sum();
            let sectors: Vec<Option<u32>> = self.once_each(BASE_SECTORS, total)?;
            let cells = cells(&sectors, u32::to_string, |a, b| {
                f64::from(*a) / f64::from(*b)
            });
            let title = format!("The {} `filesys/base` tests", tests.len());
            table.add([vec![title], cells].concat());
        }
        table.print("File-system sectors read plus written");
        Ok(())
    }

    fn scale(&mut self, scalings: &[Scaling]) -> Result<()> {
        let mut table = Table::new(&["Sizes", "Work", "At 1x", "At 10x", "Growth"]);
        for scaling in scalings {
            let samples = self.take_turns(&[(0, &scaling.small), (0, &scaling.large)])?;
            let titles = [scaling.sizes, scaling.small.title].map(String::from);
            table.add([titles.to_vec(), time_cells(&samples)].concat());
        }
        table.print("This kernel at ten times the size");
        Ok(())
    }
}
