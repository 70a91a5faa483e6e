//! Takes the measurements.
//!
//! Only one machine runs at a time, and the kernels take turns, so that a slow spell of the host
//! falls on both.

use std::collections::HashMap;
use std::fmt;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::clock;
use super::features::{Feature, with_argument};
use super::kernel::Kernel;
use super::table::Samples;
use super::works::Work;
use crate::process;
use crate::report::show_status;

pub const KERNEL_NAMES: [&str; 2] = ["This kernel", "The other"];
pub const OURS: usize = 0;

const DEFAULT_TURNS: usize = 5;
/// By default, a kernel that has spent so long on one row gets no further turn at it.
const DEFAULT_PATIENCE: Duration = Duration::from_secs(12);

/// A measurement, or the reason why there is none.
pub type Figure<T> = Result<T, Gap>;

#[derive(Clone, Copy)]
pub enum Gap {
    Failed,
    Lacks(Feature),
}

impl fmt::Display for Gap {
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
    turns: usize,
    patience: Duration,
    cycles_per_second: f64,
    /// How the other kernel did in the trials so far.
    trials: HashMap<Feature, Option<&'static str>>,
}

impl Bench {
    pub fn new(kernels: Vec<Kernel>, turns: Option<usize>) -> Self {
        Self {
            kernels,
            has_failed: false,
            turns: turns.unwrap_or(DEFAULT_TURNS),
            patience: turns.map_or(DEFAULT_PATIENCE, |_| Duration::MAX),
            cycles_per_second: clock::cycles_per_second(),
            trials: HashMap::new(),
        }
    }

    /// `work` in the numbering of a kernel. Ours has no trials, and so no excuse.
    fn fit(&mut self, kernel: usize, work: &Work) -> Figure<Work> {
        let Some(feature) = work.needs else {
            return Ok(work.clone());
        };
        let trial = || feature.try_on(&self.kernels[kernel]);
        let argument = match kernel {
            OURS => Some(feature.our_argument()),
            _ => *self.trials.entry(feature).or_insert_with(trial),
        };
        Ok(with_argument(work, argument.ok_or(Gap::Lacks(feature))?))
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
            Gap::Failed
        }))
    }

    pub fn attempt_work<T>(
        &mut self,
        kernel: usize,
        work: &Work,
        measure: impl FnOnce(&Kernel, &Work) -> Result<T>,
    ) -> Result<Figure<T>> {
        match self.fit(kernel, work) {
            Ok(work) => self.attempt(kernel, work.name, |kernel| measure(kernel, &work)),
            Err(gap) => Ok(Err(gap)),
        }
    }

    /// Times each pair of a kernel's index and a work. The order is reversed every other turn.
    pub fn take_turns(&mut self, players: &[(usize, &Work)]) -> Result<Vec<Figure<Samples>>> {
        let mut seconds = vec![Ok(Vec::new()); players.len()];
        let mut spent = vec![Duration::ZERO; players.len()];
        let mut order: Vec<_> = (0..players.len()).collect();
        let rate = self.cycles_per_second;
        for _ in 0..self.turns {
            for &player in &order {
                let (kernel, work) = players[player];
                if let Ok(so_far) = &mut seconds[player]
                    && spent[player] < self.patience
                {
                    let start = Instant::now();
                    match self.attempt_work(kernel, work, |kernel, work| kernel.time(work, rate))? {
                        Ok(time) => so_far.push(time),
                        Err(gap) => seconds[player] = Err(gap),
                    }
                    spent[player] += start.elapsed();
                }
            }
            order.reverse();
        }
        Ok(seconds.into_iter().map(|s| s.map(Samples::new)).collect())
    }
}
