//! Who runs next: the highest queue level first, and round robin within a level.
//!
//! A thread runs until it blocks, or until the timer has counted off its *time slice*, or quantum.
//! A thread whose slice has expired gets a new one, and goes to the back of its queue. A thread
//! that is preempted by a higher level keeps the rest of its slice, and waits at the front.
//!
//! With A, B and C ready at level 31, and H waking at level 40 for one tick:
//!
//! ```text
//!   tick     0 1 2 3 4 5 6 7 8 9 10 11 12 13 ...
//!   running  A A A A B B H B B C C  C  C  A  ...
//! ```
//!
//! That is the whole scheduler, but for one refinement: a thread that has just been woken goes
//! ahead of its equals. The lines here that say "boost" belong to that, and `boost.rs` explains it.

use core::mem;

use super::queue::End;
use super::state::Scheduler;
use super::table::ThreadState;
use super::units::{Priority, QueueLevel};
use crate::cpu::current::{ThreadId, current};

impl Scheduler {
    /// Makes ready a thread that is new or has been blocked, and that is in no queue.
    pub fn wake(&mut self, id: ThreadId) {
        if self.threads[id].state == ThreadState::Sleeping {
            // Threads that an alarm wakes together start out equal, whatever they did before.
            self.renew_time_slice(id);
        }
        self.boost(id);
        self.enqueue(id, End::Back);
    }

    /// Makes ready a thread that has just been given a lock. It goes to the front, since the lock
    /// lies idle until it runs. It is boosted only if it was before, or if others still wait.
    pub fn wake_next_owner(&mut self, id: ThreadId) {
        self.enqueue(id, End::Front);
    }

    /// Puts a thread in the ready queue of its level.
    pub(super) fn enqueue(&mut self, id: ThreadId, end: End) {
        if self.is_boosted(id) {
            self.threads[id].in_boost_queue = true;
            self.boosted.push(&mut self.threads, id, end);
        } else {
            self.ready.push(&mut self.threads, id, end);
        }
    }

    /// Takes a ready thread out of its queue.
    pub(super) fn dequeue(&mut self, id: ThreadId) {
        if mem::take(&mut self.threads[id].in_boost_queue) {
            self.boosted.remove(&mut self.threads, id);
        } else {
            self.ready.remove(&mut self.threads, id);
        }
    }

    /// Chooses the thread that is to run, and takes it out of its queue.
    pub(super) fn pick_next(&mut self) -> Option<ThreadId> {
        let level = self.highest_ready_level()?;
        let next = self.pick_boosted(level).or(self.ready.front(level))?;
        self.dequeue(next);
        Some(next)
    }

    pub(super) fn highest_ready_level(&self) -> Option<QueueLevel> {
        self.ready.highest_level().max(self.boosted.highest_level())
    }

    /// Returns how many threads wait for nothing but the CPU.
    pub fn ready_count(&self) -> usize {
        self.ready.count() + self.boosted.count()
    }

    /// Counts a tick against the time slice of the running thread.
    pub(super) fn charge_tick(&mut self) {
        let thread = self.current_mut();
        thread.ticks_left = thread.ticks_left.saturating_sub(1);
        self.charge_boost(current());
    }

    /// Gives a thread a whole time slice, whose length the scheduling policy chooses. The last one
    /// is over, so it loses any priority that it has gained by waiting (`aging.rs`).
    pub(super) fn renew_time_slice(&mut self, id: ThreadId) {
        let ticks = self.policy().time_slice(&self.threads[id]);
        let thread = &mut self.threads[id];
        (thread.time_slice, thread.ticks_left) = (ticks, ticks);
        thread.slice_count = thread.slice_count.wrapping_add(1);
        if thread.aged_priority > Priority::MIN {
            self.reset_age(id);
        }
    }
}
