//! The 4.4BSD scheduler's formulas, worked out apart from the kernel's, to compare it with.
//!
//! The model shares no code with the scheduler, not even its fixed-point type: it counts in
//! millionths.

use alloc::vec::Vec;
use core::fmt;

use pintos_lib::fixed_point::Fixed;

use crate::stage::say;

const ONE: i64 = 1_000_000;
const HUNDREDTH: i64 = ONE / 100;
const TICKS_PER_TURN: i32 = 4;
const SLICES_PER_SECOND: i32 = 25;

/// A real number, in millionths.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub struct Real(i64);

impl Real {
    pub const fn whole(number: i32) -> Self {
        Self(number as i64 * ONE)
    }

    pub const fn hundredths(count: i32) -> Self {
        Self(count as i64 * HUNDREDTH)
    }

    pub fn plus(self, whole: i32) -> Self {
        Self(self.0 + Self::whole(whole).0)
    }
}

impl From<Fixed> for Real {
    fn from(number: Fixed) -> Self {
        Self::hundredths(number.hundredths())
    }
}

impl fmt::Display for Real {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.0 < 0 { "-" } else { "" };
        let hundredths = (self.0.abs() / HUNDREDTH) as i32;
        write!(f, "{sign}{}.{:02}", hundredths / 100, hundredths % 100)
    }
}

/// The load average after a second at whose end `runnable` threads wanted the CPU.
pub fn next_load(load: Real, runnable: i32) -> Real {
    Real((59 * load.0 + Real::whole(runnable).0) / 60)
}

/// What the end of a second leaves of `recent_cpu`.
pub fn decayed(recent_cpu: Real, load: Real, nice: i32) -> Real {
    Real(recent_cpu.0 * 2 * load.0 / (2 * load.0 + ONE)).plus(nice)
}

pub fn priority(recent_cpu: Real, nice: i32) -> i32 {
    let exact = Real::whole(63 - 2 * nice).0 - recent_cpu.0 / 4;
    (exact / ONE).clamp(0, 63) as i32
}

/// A thread that never sleeps.
#[derive(Default)]
struct ModelThread {
    nice: i32,
    recent_cpu: Real,
    last_slice: i32,
    ticks: i32,
}

/// The ticks that CPU-bound threads of the given niceness get in `seconds`, after a rest.
pub fn share_out(niceness: &[i32], mut load: Real, seconds: i32) -> Vec<i32> {
    let rested = |&nice| ModelThread {
        nice,
        recent_cpu: Real::whole(nice),
        ..ModelThread::default()
    };
    let mut cpu_bound: Vec<_> = niceness.iter().map(rested).collect();
    for slice in 1..=seconds * SLICES_PER_SECOND {
        let runner = (cpu_bound.iter_mut())
            .min_by_key(|busy| (-priority(busy.recent_cpu, busy.nice), busy.last_slice))
            .expect("a thread");
        runner.recent_cpu = runner.recent_cpu.plus(TICKS_PER_TURN);
        runner.ticks += TICKS_PER_TURN;
        runner.last_slice = slice;
        if slice % SLICES_PER_SECOND == 0 {
            load = next_load(load, cpu_bound.len() as i32);
            for busy in &mut cpu_bound {
                busy.recent_cpu = decayed(busy.recent_cpu, load, busy.nice);
            }
        }
    }
    cpu_bound.iter().map(|busy| busy.ticks).collect()
}

/// How far a series of measurements strayed from the model.
#[derive(Default)]
pub struct Comparison {
    samples: i32,
    worst: Real,
}

impl Comparison {
    pub fn add(&mut self, measured: Real, modelled: Real) {
        self.samples += 1;
        self.worst.0 = self.worst.0.max((measured.0 - modelled.0).abs());
    }

    /// Prints the verdict, and returns whether it is good.
    pub fn judge(self, what: &str, tolerance: Real) -> bool {
        let Self { samples, worst } = self;
        let agrees = worst <= tolerance;
        let verdict = if agrees { "within" } else { "FAIL: beyond" };
        say!("{samples} {what} are at most {worst} off the model: {verdict} {tolerance}.");
        agrees
    }
}
