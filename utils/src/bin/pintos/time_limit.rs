//! `-T`: a limit on QEMU's processor time, and on the time that passes.
//!
//! The second limit catches a guest that hangs while idle. It stretches on an overloaded host, so
//! that running many tests at once does not fail them.

use std::fs;
use std::thread;
use std::time::{Duration, Instant};

/// How often the limits are looked at once either could have been reached.
const CHECK_INTERVAL: Duration = Duration::from_millis(100);

pub struct TimeLimit {
    limit: Duration,
    started: Instant,
}

impl TimeLimit {
    pub fn start(limit: Duration) -> Self {
        Self {
            limit,
            started: Instant::now(),
        }
    }

    pub fn next_check(&self) -> Instant {
        (self.started + self.limit).max(Instant::now() + CHECK_INTERVAL)
    }

    /// What has run out, if anything has, in words that follow "TIMEOUT after".
    pub fn exceeded(&self, cpu_time: Duration) -> Option<String> {
        let elapsed = self.started.elapsed();
        if cpu_time >= self.limit {
            Some(format!("{} seconds of host CPU time", self.limit.as_secs()))
        } else if elapsed >= self.limit.mul_f64(load_per_core().max(1.0)) {
            Some(format!("{} seconds of wall-clock time", elapsed.as_secs()))
        } else {
            None
        }
    }
}

fn load_per_core() -> f64 {
    let averages = fs::read_to_string("/proc/loadavg").unwrap_or_default();
    let last_minute: Option<f64> = averages
        .split(' ')
        .next()
        .and_then(|load| load.parse().ok());
    let cores = thread::available_parallelism().map_or(1, usize::from);
    last_minute.unwrap_or(0.0) / cores as f64
}
