//! Busy bystanders, which count the ticks that they get.

use alloc::sync::Arc;
use core::sync::atomic::{AtomicBool, AtomicI32, Ordering::Relaxed};

use threads::synch::Semaphore;

use crate::stage::{self, spawn};

/// A team of threads that spin from [`Self::start`] until the team is dropped.
pub struct Spinners {
    count: usize,
    shared: Arc<Shared>,
}

struct Shared {
    gate: Semaphore,
    stopped: AtomicBool,
    ticks: AtomicI32,
}

impl Spinners {
    /// One thread for each of `levels`.
    pub fn new(levels: impl IntoIterator<Item = i32>) -> Self {
        let shared = Arc::new(Shared {
            gate: Semaphore::new(0),
            stopped: AtomicBool::new(false),
            ticks: AtomicI32::new(0),
        });
        let count = (levels.into_iter())
            .map(|level| {
                let shared = shared.clone();
                spawn("spinner", level, move || shared.spin());
            })
            .count();
        Self { count, shared }
    }

    pub fn start(&self) {
        (0..self.count).for_each(|_| self.shared.gate.up());
    }

    /// The ticks in which a member has run so far, added up.
    pub fn ticks(&self) -> i32 {
        self.shared.ticks.load(Relaxed)
    }
}

impl Shared {
    fn spin(&self) {
        self.gate.down();
        let mut seen = None;
        while !self.stopped.load(Relaxed) {
            let now = Some(stage::busy_now());
            if core::mem::replace(&mut seen, now) != now {
                self.ticks.fetch_add(1, Relaxed);
            }
        }
    }
}

impl Drop for Spinners {
    fn drop(&mut self) {
        self.shared.stopped.store(true, Relaxed);
        self.start();
    }
}
