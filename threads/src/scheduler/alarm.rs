//! The alarm clock: threads that sleep until a given tick.
//!
//! The alarms are in a heap with the earliest on top, so a tick on which none is due costs the
//! same however many threads sleep.

use core::cmp::Reverse;

use super::table::State;
use super::{Place, Scheduler};
use crate::interrupt::IrqGuard;
use crate::thread::{self, ThreadId, Ticks};

/// Alarms for the same moment ring in the order in which they were set.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Alarm {
    moment: Ticks,
    sequence: u32,
    thread: ThreadId,
}

impl IrqGuard<'_, Scheduler> {
    /// Blocks the current thread until the tick `moment`. Returns at once if that has come.
    pub(crate) fn sleep_until(mut self, moment: Ticks) {
        if moment > self.now {
            self.alarms_set = self.alarms_set.wrapping_add(1);
            let alarm = Alarm {
                moment,
                sequence: self.alarms_set,
                thread: thread::current(),
            };
            self.sleepers.push(Reverse(alarm));
            self.block(State::Sleeping);
        }
    }
}

impl Scheduler {
    /// Puts each sleeper that is due at the back of its ready queue. Runs on every tick, in the
    /// timer's handler.
    pub(super) fn ring_alarms(&mut self) {
        while let Some(Reverse(alarm)) = self.sleepers.peek()
            && alarm.moment <= self.now
        {
            self.ready
                .push(&mut self.threads, alarm.thread, Place::Back);
            self.sleepers.pop();
        }
    }
}
