//! The scheduling policies, of which the kernel option `-sched=` chooses one.
//!
//! Queues, blocking, waking and switching are the same under all of them. A policy says what
//! priority a thread has, which queue that puts it in, and how long its time slice is, and it may
//! act on each tick. The rest of the scheduler calls up into it through [`SchedulingPolicy`].

use pintos_lib::command_line::Policy;

use super::state::Scheduler;
use super::table::Thread;
use super::units::{Priority, QueueLevel, TIME_SLICE};
use super::{aging, mlfqs};
use crate::cpu::current::ThreadId;

/// The methods run with interrupts off, and must not sleep or allocate.
pub(super) trait SchedulingPolicy {
    /// Returns a thread's effective priority. The scheduler asks in `refresh_priority`: when the
    /// thread is created, changes its priority or niceness, or gains or loses a waiter for a lock.
    fn priority(&self, scheduler: &Scheduler, id: ThreadId) -> Priority {
        scheduler.threads[id].base_priority
    }

    /// Returns the queue level of a thread with this effective priority.
    fn queue_level(&self, priority: Priority) -> QueueLevel {
        QueueLevel::of(priority)
    }

    /// Returns the length of a thread's next time slice, which must be at least 1 tick.
    fn time_slice(&self, _thread: &Thread) -> u8 {
        TIME_SLICE
    }

    /// Runs on every tick, after the current thread has been charged for it.
    fn tick(&self, _scheduler: &mut Scheduler) {}
}

impl Scheduler {
    pub(super) fn policy(&self) -> &'static dyn SchedulingPolicy {
        match self.policy {
            Policy::Fifo => &RoundRobin,
            Policy::Priority => &StrictPriority,
            Policy::Aging => &Aging,
            Policy::Fair => &WeightedRoundRobin,
            Policy::Mlfqs => &Mlfqs,
        }
    }
}

/// `-sched=fifo`: all threads share one queue, whatever their priorities. The option has the name
/// that Berkeley's course gives it, but unlike the textbook's FIFO this policy preempts.
struct RoundRobin;

impl SchedulingPolicy for RoundRobin {
    fn queue_level(&self, _: Priority) -> QueueLevel {
        QueueLevel::of(Priority::DEFAULT)
    }
}

/// `-sched=prio`, the default: the most urgent thread runs, and donates to one that holds it up.
struct StrictPriority;

impl SchedulingPolicy for StrictPriority {
    fn priority(&self, scheduler: &Scheduler, id: ThreadId) -> Priority {
        let own = scheduler.threads[id].base_priority;
        own.max(scheduler.donation_to(id).unwrap_or(own))
    }
}

/// `-sched=aging`: like [`StrictPriority`], but a thread that is kept from the CPU gains priority.
struct Aging;

impl SchedulingPolicy for Aging {
    fn priority(&self, scheduler: &Scheduler, id: ThreadId) -> Priority {
        let strict = StrictPriority.priority(scheduler, id);
        strict.max(scheduler.threads[id].aged_priority)
    }

    fn tick(&self, scheduler: &mut Scheduler) {
        aging::tick(scheduler);
    }
}

/// `-sched=fair`: all threads share one queue, so none starves, and priority buys a longer slice.
struct WeightedRoundRobin;

impl SchedulingPolicy for WeightedRoundRobin {
    fn queue_level(&self, _: Priority) -> QueueLevel {
        QueueLevel::of(Priority::DEFAULT)
    }

    /// A slice is `1 + priority / 8` ticks. Some slices are rounded up and some down, so that any
    /// eight in a row add up to exactly `8 + priority`.
    fn time_slice(&self, thread: &Thread) -> u8 {
        1 + (thread.priority.value() as u8 + thread.slice_count % 8) / 8
    }
}

/// `-sched=mlfqs`: the multilevel feedback queue scheduler of 4.4BSD computes the priorities.
struct Mlfqs;

impl SchedulingPolicy for Mlfqs {
    fn priority(&self, scheduler: &Scheduler, id: ThreadId) -> Priority {
        mlfqs::priority(&scheduler.threads[id])
    }

    fn tick(&self, scheduler: &mut Scheduler) {
        mlfqs::tick(scheduler);
    }
}
