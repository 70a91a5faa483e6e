//! Aging, which keeps strict priority scheduling from starving a thread.
//!
//! A thread that is ready while a more urgent one runs gains one priority at a time, until it is
//! that thread's equal and gets the CPU. When it has used up a time slice, or yields, it loses all
//! that it has gained. With H at priority 31 and L at 29, both CPU-bound:
//!
//! ```text
//!   time slice     0   1   2   3   4   5 ...
//!   running        H   H   H   L   H   H ...
//!   L's priority   29  30  31  31  29  30 ...
//! ```
//!
//! What a thread has gained is kept in `aged_priority`, a floor under its effective priority. So a
//! lock's holder ages from its donated priority onward, and an aged waiter donates what it has
//! gained.
//!
//! A tick visits only a few threads, so that its cost does not grow with their number. The more
//! threads there are, the more slowly each one ages.

use super::state::Scheduler;
use super::table::ThreadState;
use super::units::{Priority, TIME_SLICE};
use crate::cpu::current::ThreadId;

/// How many slots of the thread table one tick may visit.
const VISITS_PER_TICK: usize = 8;

/// Ages the few threads that this tick visits. Runs on every tick, in the timer's handler.
pub(super) fn tick(scheduler: &mut Scheduler) {
    // Each slot is visited once in `period` ticks. Slot 0 is the idle thread's, and is left out.
    let slots = scheduler.threads.slot_count();
    let period = slots.div_ceil(VISITS_PER_TICK).max(TIME_SLICE.into());
    let first = 1 + scheduler.now.0 as usize % period;
    for slot in (first..slots).step_by(period) {
        scheduler.age(ThreadId(slot as u16));
    }
}

impl Scheduler {
    /// Raises a thread's priority by one, if it is ready and a more urgent thread has the CPU.
    fn age(&mut self, id: ThreadId) {
        let running = self.current().priority;
        let thread = &mut self.threads[id];
        if thread.state == ThreadState::Ready && thread.priority < running {
            thread.aged_priority = Priority::clamped(thread.priority.value() + 1);
            self.refresh_priority(id);
        }
    }

    /// Takes back what a thread has gained by aging, now that it has had its time slice.
    pub(super) fn reset_age(&mut self, id: ThreadId) {
        self.threads[id].aged_priority = Priority::MIN;
        self.refresh_priority(id);
    }
}
