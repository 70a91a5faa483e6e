//! The alarm clock: threads that sleep until a given tick.
//!
//! The alarms are in a heap with the earliest on top, so a tick on which none is due costs the
//! same however many threads sleep.

use core::cmp::Reverse;

use super::state::{Alarm, Scheduler, SchedulerGuard};
use super::table::ThreadState;
use super::units::Ticks;
use crate::cpu::current::current;

impl SchedulerGuard {
    /// Blocks the current thread until the tick `moment`. Returns at once if that has come.
    pub(crate) fn sleep_until(mut self, moment: Ticks) {
        if moment > self.now {
            self.alarms_set = self.alarms_set.wrapping_add(1);
            let alarm = Alarm {
                moment,
                sequence: self.alarms_set,
                thread: current(),
            };
            self.alarms.push(Reverse(alarm));
            self.block(ThreadState::Sleeping);
        }
    }
}

impl Scheduler {
    /// Wakes each sleeping thread that is due. Runs on every tick, in the timer's handler.
    pub(super) fn ring_alarms(&mut self) {
        while let Some(Reverse(alarm)) = self.alarms.peek()
            && alarm.moment <= self.now
        {
            self.wake(alarm.thread);
            self.alarms.pop();
        }
    }
}
