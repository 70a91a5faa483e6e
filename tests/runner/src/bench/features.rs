//! What a row may need that not every Pintos has, and how to find out whether the other one does.
//!
//! Each feature has a trial of its own, far smaller than any row. So a kernel that has the feature
//! and still fails a row is reported as failing.

use std::fmt;

use super::kernel::Kernel;
use super::workloads::{self, Workload};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Feature {
    GrowingFiles,
    Swap,
    Threads,
    Fork,
}

impl Feature {
    /// The last argument of a workload that needs this feature, one for each numbering of calls:
    /// ours, and then Berkeley's of 2025 and of 2022.
    fn arguments(self) -> &'static [&'static str] {
        match self {
            Self::GrowingFiles | Self::Swap => &[""],
            Self::Threads => &[" 263", " 14", " 15"],
            Self::Fork => &[" 273", " 24"],
        }
    }

    pub fn our_argument(self) -> &'static str {
        self.arguments()[0]
    }

    /// The argument with which `kernel` passes the trial, or `None` if it lacks the feature.
    pub fn try_on(self, kernel: &Kernel) -> Option<&'static str> {
        let plain = |command| workloads::in_guest("trial", "", command);
        let (trial, sign) = match self {
            Self::GrowingFiles => (plain("bench write 1"), "bench: 1 operations"),
            Self::Swap => (plain("bench-nothing"), "swap: using"),
            Self::Threads => (plain("bench-threads thread 1"), "bench: 1 operations"),
            Self::Fork => (workloads::fork(1), "bench: 1 operations"),
        };
        let passed = self.arguments().iter().copied().find(|argument| {
            let output = kernel.trial(&with_argument(&trial, argument));
            output.is_ok_and(|output| output.contains(sign))
        });
        // A kernel that runs nothing at all does not lack a feature. Let its rows show the failure.
        let is_broken = || kernel.trial(&plain("bench-nothing")).is_err();
        passed.or_else(|| is_broken().then(|| self.our_argument()))
    }
}

pub fn with_argument(work: &Workload, argument: &str) -> Workload {
    Workload {
        command: format!("{}{argument}", work.command),
        ..work.clone()
    }
}

impl fmt::Display for Feature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::GrowingFiles => "growing files",
            Self::Swap => "swap",
            Self::Threads => "user threads",
            Self::Fork => "`fork`",
        })
    }
}
