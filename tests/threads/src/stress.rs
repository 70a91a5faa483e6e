//! The frame of the stress scenarios: many threads that get in each other's way at random.

use alloc::sync::Arc;
use core::sync::atomic::{AtomicI32, Ordering::SeqCst};

use threads::thread::{self, Ticks};

use crate::stage::{self, NORMAL, numbered, random_below, work};

pub const THREADS: i32 = 8;
const ROUNDS: i32 = 500;

/// Has each thread call `step` with its own number, over and over, and waits for them all.
pub fn run(step: impl Fn(i32) + Send + Sync + 'static) {
    run_shared(Arc::new(step));
}

fn run_shared(step: Arc<dyn Fn(i32) + Send + Sync>) {
    for number in 0..THREADS {
        let step = step.clone();
        stage::spawn(&numbered("worker", number), NORMAL - 1, move || {
            for _ in 0..ROUNDS {
                stage::set_priority(NORMAL - 1 - random_below(3) as i32);
                step(number);
                dawdle();
            }
        });
    }
    stage::join_all();
}

/// Gives other threads a chance to interfere, in a way chosen at random.
pub fn dawdle() {
    match random_below(16) {
        0 => thread::sleep(Ticks(1)),
        1..4 => thread::yield_now(),
        _ => work(random_below(200)),
    }
}

/// Counts the threads that are in some place at once.
#[derive(Default)]
pub struct Gauge {
    inside: AtomicI32,
    peak: AtomicI32,
}

impl Gauge {
    /// Stays in the place for a while.
    pub fn visit(&self) {
        let inside = self.inside.fetch_add(1, SeqCst) + 1;
        self.peak.fetch_max(inside, SeqCst);
        dawdle();
        self.inside.fetch_sub(1, SeqCst);
    }

    pub fn peak(&self) -> i32 {
        self.peak.load(SeqCst)
    }
}
