//! CPU-bound threads to run beside a scenario. They count the ticks that they get.

use alloc::sync::Arc;
use core::sync::atomic::{AtomicBool, AtomicI32, AtomicUsize, Ordering::Relaxed};

use threads::synch::Semaphore;
use threads::thread;

use crate::stage::{self, spawn};

/// A team of threads that compute from [`Self::start`] until the team is dropped.
pub struct CpuBoundThreads {
    count: usize,
    shared: Arc<Shared>,
}

struct Shared {
    gate: Semaphore,
    stopped: AtomicBool,
    running: AtomicUsize,
    ticks: AtomicI32,
}

impl CpuBoundThreads {
    /// One thread for each of `priorities`.
    pub fn new(priorities: impl IntoIterator<Item = i32>) -> Self {
        let shared = Arc::new(Shared {
            gate: Semaphore::new(0),
            stopped: AtomicBool::new(false),
            running: AtomicUsize::new(0),
            ticks: AtomicI32::new(0),
        });
        let count = (priorities.into_iter())
            .map(|priority| {
                let shared = shared.clone();
                spawn("cpu-bound", priority, move || shared.spin());
            })
            .count();
        Self { count, shared }
    }

    pub fn start(&self) {
        (0..self.count).for_each(|_| self.shared.gate.up());
    }

    /// Yields until every member has used up a time slice, and so has lost its wake-up boost.
    pub fn wait_until_unboosted(&self) {
        while self.shared.running.load(Relaxed) < self.count {
            thread::yield_now();
        }
        thread::yield_now();
    }

    /// The ticks in which a member has run so far, added up.
    pub fn ticks(&self) -> i32 {
        self.shared.ticks.load(Relaxed)
    }
}

impl Shared {
    fn spin(&self) {
        self.gate.down();
        self.running.fetch_add(1, Relaxed);
        let mut seen = None;
        while !self.stopped.load(Relaxed) {
            let now = Some(stage::busy_now());
            if core::mem::replace(&mut seen, now) != now {
                self.ticks.fetch_add(1, Relaxed);
            }
        }
    }
}

impl Drop for CpuBoundThreads {
    fn drop(&mut self) {
        self.shared.stopped.store(true, Relaxed);
        self.start();
    }
}
