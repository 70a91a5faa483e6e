//! What tells one scheduler from another.
//!
//! Queues, waiting, waking and switching are the same for all. A scheduler is a set of [`Rules`]
//! that says who outranks whom and how long a turn is. docs/threads.md shows how to add one.

use super::Scheduler;
use super::mlfqs::Mlfqs;
use crate::thread::{Policy, Priority, ThreadId};

/// The usual length of a turn, in ticks.
pub(super) const TIME_SLICE: i8 = 4;

/// The methods run with interrupts off, and must not sleep or allocate.
pub(super) trait Rules {
    /// The priority that a thread has now. This is asked when the thread is made, changes its
    /// priority or niceness, gains or loses a waiter for a lock, and by `refresh_priority`.
    fn priority(&self, scheduler: &Scheduler, id: ThreadId) -> Priority {
        scheduler.threads[id].base_priority
    }

    /// A thread runs only while none of a higher rank is ready, and is woken after those.
    fn rank(&self, priority: Priority) -> Priority {
        priority
    }

    /// The ticks that a thread may use in the given round of its rank. At least 1.
    fn turn_length(&self, _priority: Priority, _round: u32) -> i8 {
        TIME_SLICE
    }

    /// Runs on every tick, after the current thread has been charged for it.
    fn tick(&self, _scheduler: &mut Scheduler) {}
}

pub(super) fn of(policy: Policy) -> &'static dyn Rules {
    match policy {
        Policy::Fifo => &Fifo,
        Policy::Priority => &StrictPriority,
        Policy::Fair => &Fair,
        Policy::Mlfqs => &Mlfqs,
    }
}

/// All threads are equals.
struct Fifo;

impl Rules for Fifo {
    fn rank(&self, _: Priority) -> Priority {
        Priority::DEFAULT
    }
}

/// The most urgent thread runs, and lends its priority to a thread that holds it up.
struct StrictPriority;

impl Rules for StrictPriority {
    fn priority(&self, scheduler: &Scheduler, id: ThreadId) -> Priority {
        let own = scheduler.threads[id].base_priority;
        own.max(scheduler.donation_to(id).unwrap_or(own))
    }
}

/// Every thread has a turn in every round, so none starves. Its priority sets the turn's length.
struct Fair;

impl Rules for Fair {
    fn rank(&self, _: Priority) -> Priority {
        Priority::DEFAULT
    }

    /// One tick, and an eighth for each level. Over eight rounds the fractions add up exactly.
    fn turn_length(&self, priority: Priority, round: u32) -> i8 {
        1 + (priority.level() as i8 + (round % 8) as i8) / 8
    }
}
