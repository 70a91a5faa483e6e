//! The wake-up boost, which prevents convoys. The scheduler would be correct without it.
//!
//! # The problem
//!
//! Two readers, A and B, share a disk, and two CPU-bound threads, S and T, are ready beside them.
//! Under plain round robin, A's read ends and A joins the back of the queue. The disk then lies
//! idle for the time slices of S and T, 80 ms, though A needs a tenth of a millisecond to start the
//! next read. This happens on every read, and is called the *convoy effect*.
//!
//! # The rule
//!
//! **A thread that is new or has been woken goes ahead of its equals, until it yields or computes
//! for a whole time slice.** Such a thread is *boosted*, and so is the holder of a lock that others
//! wait for. Each level has a second queue for boosted threads, as in *virtual round robin*.
//!
//! ```text
//!   new, or woken --------> boost queue  [ A B ] --- first ---+
//!                                                             +--> CPU
//!   CPU-bound, or yields -> ready queue  [ S T ] --- then ----+
//! ```
//!
//! 1. A holds the disk's lock and waits for the drive. B waits for the lock. S runs.
//! 2. The drive interrupts and wakes A. A runs at once, and S waits at the front of its queue.
//! 3. A releases the lock to B. B runs at once, starts its read, and blocks.
//! 4. A asks for the lock again, and blocks. S goes on with its time slice.
//!
//! Steps 2 and 3 are *hand-offs*: a device or a lock lies idle until one particular thread runs, so
//! the scheduler switches to that thread without waiting for the current one to block.
//!
//! Getting a lock does not count as being woken. Otherwise S, if it took A's lock now and then,
//! would be boosted too, and would compute for a whole time slice after each of A's reads.
//!
//! # The limit
//!
//! Many boosted threads together could keep S off the CPU for a long time, and a stream of new
//! threads could do so for ever. So the boosted threads of a level share one [`BUDGET`]. When that
//! is spent, they wait until a thread that is not boosted has had its time slice.

use super::queue::End;
use super::state::Scheduler;
use super::table::ThreadState;
use super::units::{QueueLevel, TIME_SLICE};
use crate::cpu::current::{ThreadId, current};

/// How many ticks the boosted threads of a level may use in a row. With this value a CPU-bound
/// thread runs again within two time slices, and such threads get over a third of the CPU.
const BUDGET: u8 = 2 * TIME_SLICE - 1;

impl Scheduler {
    pub(super) fn is_boosted(&self, id: ThreadId) -> bool {
        self.threads[id].boosted_slices > 0 || self.threads[id].contended_locks.is_some()
    }

    /// Boosts a thread that is in no queue, until it has used one whole time slice.
    pub fn boost(&mut self, id: ThreadId) {
        let thread = &mut self.threads[id];
        let is_partly_used = thread.ticks_left < thread.time_slice;
        thread.boosted_slices = 1 + u8::from(is_partly_used);
    }

    /// Moves a lock's holder to the boost queue, now that a thread waits for the lock.
    pub fn boost_holder(&mut self, holder: ThreadId) {
        let thread = &mut self.threads[holder];
        if thread.state == ThreadState::Ready && !thread.in_boost_queue {
            thread.in_boost_queue = true;
            self.ready.remove(&mut self.threads, holder);
            self.boosted.push(&mut self.threads, holder, End::Back);
        }
    }

    /// Counts a time slice against a thread's boost. If it has none, the budget is renewed.
    pub(super) fn age_boost(&mut self, id: ThreadId) {
        if !self.is_boosted(id) {
            self.boost_ticks_used[self.threads[id].level.index()] = 0;
        }
        self.threads[id].boosted_slices = self.threads[id].boosted_slices.saturating_sub(1);
    }

    /// Counts a tick against the budget, if it found a boosted thread running.
    pub(super) fn charge_boost(&mut self, running: ThreadId) {
        if self.is_boosted(running) {
            let used = &mut self.boost_ticks_used[self.threads[running].level.index()];
            *used = used.saturating_add(1);
        }
    }

    /// Returns whether a thread is boosted, but has to wait because the budget is spent.
    pub(super) fn is_over_boost_budget(&self, id: ThreadId) -> bool {
        self.is_boosted(id) && self.boost_ticks_used[self.threads[id].level.index()] >= BUDGET
    }

    /// Returns the first boosted thread of a level, unless the other threads are due.
    pub(super) fn pick_boosted(&mut self, level: QueueLevel) -> Option<ThreadId> {
        if self.ready.front(level).is_none() {
            // The budget protects the threads in the ready queue, and there are none.
            self.boost_ticks_used[level.index()] = 0;
        }
        let first = self.boosted.front(level)?;
        (self.boost_ticks_used[level.index()] < BUDGET).then_some(first)
    }

    /// Asks for a hand-off to a ready thread, at the next chance of preemption.
    pub fn request_hand_off(&mut self, to: ThreadId) {
        self.hand_off = Some(to);
    }

    /// Returns the thread that a hand-off was asked for, if it may have the CPU now. It must be an
    /// equal, and a boosted thread never gives way to one that is not boosted.
    pub(super) fn take_hand_off(&mut self) -> Option<ThreadId> {
        let to = self.hand_off.take()?;
        let is_entitled = if self.is_boosted(to) {
            !self.is_over_boost_budget(to)
        } else {
            !self.is_boosted(current())
        };
        (is_entitled && self.threads[to].level == self.current().level).then_some(to)
    }
}
