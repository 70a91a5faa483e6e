//! The scheduler's units: priorities and ticks.

use core::fmt;
use core::ops::{Add, Sub};

/// How often the timer interrupts.
pub const TICKS_PER_SECOND: u64 = 100;

/// How urgent a thread is, from 0 to 63. What follows from that depends on the scheduling policy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Priority(u8);

impl Priority {
    pub const MIN: Self = Self(0);
    pub const DEFAULT: Self = Self(31);
    pub const MAX: Self = Self(63);

    /// Returns the nearest priority that exists.
    pub fn clamped(value: i32) -> Self {
        Self(value.clamp(Self::MIN.value(), Self::MAX.value()) as u8)
    }

    pub const fn value(self) -> i32 {
        self.0 as i32
    }
}

impl fmt::Display for Priority {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The number of the ready queue that a thread belongs in. Higher levels run first.
///
/// Usually it equals the thread's priority, but some policies put all threads on one level.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct QueueLevel(pub u8);

impl QueueLevel {
    pub const COUNT: usize = Priority::MAX.0 as usize + 1;

    pub const fn of(priority: Priority) -> Self {
        Self(priority.0)
    }

    pub fn index(self) -> usize {
        self.0.into()
    }
}

/// A length of time, or a moment counted from boot, in timer interrupts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ticks(pub i64);

impl Ticks {
    pub const fn from_seconds(seconds: i64) -> Self {
        Self(seconds * TICKS_PER_SECOND as i64)
    }
}

impl Add for Ticks {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl Sub for Ticks {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

/// How many ticks a thread may run before an equal gets the CPU, under most policies.
pub(super) const TIME_SLICE: u8 = 4;
