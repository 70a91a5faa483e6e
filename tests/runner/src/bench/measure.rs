//! Takes the measurements.
//!
//! Only one machine runs at a time, and the kernels alternate, so that a slow spell of the host
//! falls on both.

use std::collections::HashMap;
use std::fmt;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::clock;
use super::features::{Feature, with_argument};
use super::kernel::Kernel;
use super::table::Samples;
use super::workloads::Workload;
use crate::process;
use crate::report::show_status;

pub const KERNEL_NAMES: [&str; 2] = ["This kernel", "The other"];
pub const OURS: usize = 0;

const DEFAULT_REPETITIONS: usize = 5;
/// By default, a kernel that has spent so long on one row does not repeat it again.
const DEFAULT_TIME_BUDGET: Duration = Duration::from_secs(12);

/// A measurement, or the reason why there is none.
pub type Figure<T> = Result<T, Missing>;

#[derive(Clone, Copy)]
pub enum Missing {
    Failed,
    Lacks(Feature),
}

impl fmt::Display for Missing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Failed => write!(f, "failed"),
            Self::Lacks(feature) => write!(f, "no {feature}"),
        }
    }
}

pub struct Bench {
    /// Ours, and then the other if there is one.
    pub kernels: Vec<Kernel>,
    pub has_failed: bool,
    repetitions: usize,
    time_budget: Duration,
    cycles_per_second: f64,
    /// How the other kernel did in the trials so far.
    trials: HashMap<Feature, Option<&'static str>>,
}

impl Bench {
    pub fn new(kernels: Vec<Kernel>, repetitions: Option<usize>) -> Self {
        Self {
            kernels,
            has_failed: false,
            repetitions: repetitions.unwrap_or(DEFAULT_REPETITIONS),
            time_budget: repetitions.map_or(DEFAULT_TIME_BUDGET, |_| Duration::MAX),
            cycles_per_second: clock::cycles_per_second(),
            trials: HashMap::new(),
        }
    }

    /// Adapts `work` to a kernel's system-call numbers. Ours is assumed to have every feature.
    fn fit(&mut self, kernel: usize, work: &Workload) -> Figure<Workload> {
        let Some(feature) = work.needs else {
            return Ok(work.clone());
        };
        let trial = || feature.try_on(&self.kernels[kernel]);
        let argument = match kernel {
            OURS => Some(feature.our_argument()),
            _ => *self.trials.entry(feature).or_insert_with(trial),
        };
        Ok(with_argument(
            work,
            argument.ok_or(Missing::Lacks(feature))?,
        ))
    }

    /// Reports a failed measurement, and goes on without its figure.
    pub fn attempt<T>(
        &mut self,
        kernel: usize,
        name: &str,
        measure: impl FnOnce(&Kernel) -> Result<T>,
    ) -> Result<Figure<T>> {
        let what = format!("{}, {name}", KERNEL_NAMES[kernel]);
        show_status(&what);
        let result = measure(&self.kernels[kernel]);
        show_status("");
        ensure!(!process::is_interrupted(), "interrupted");
        Ok(result.map_err(|error| {
            eprintln!("{what}: {error:#}");
            self.has_failed = true;
            Missing::Failed
        }))
    }

    pub fn attempt_work<T>(
        &mut self,
        kernel: usize,
        work: &Workload,
        measure: impl FnOnce(&Kernel, &Workload) -> Result<T>,
    ) -> Result<Figure<T>> {
        match self.fit(kernel, work) {
            Ok(work) => self.attempt(kernel, work.name, |kernel| measure(kernel, &work)),
            Err(gap) => Ok(Err(gap)),
        }
    }

    /// Times each pair of a kernel's index and a workload, in reverse order every other time.
    pub fn time_alternately(
        &mut self,
        pairs: &[(usize, &Workload)],
    ) -> Result<Vec<Figure<Samples>>> {
        let mut seconds = vec![Ok(Vec::new()); pairs.len()];
        let mut spent = vec![Duration::ZERO; pairs.len()];
        let mut order: Vec<_> = (0..pairs.len()).collect();
        let rate = self.cycles_per_second;
        for _ in 0..self.repetitions {
            for &pair in &order {
                let (kernel, work) = pairs[pair];
                if let Ok(so_far) = &mut seconds[pair]
                    && spent[pair] < self.time_budget
                {
                    let start = Instant::now();
                    match self.attempt_work(kernel, work, |kernel, work| kernel.time(work, rate))? {
                        Ok(time) => so_far.push(time),
                        Err(gap) => seconds[pair] = Err(gap),
                    }
                    spent[pair] += start.elapsed();
                }
            }
            order.reverse();
        }
        Ok(seconds.into_iter().map(|s| s.map(Samples::new)).collect())
    }
}
