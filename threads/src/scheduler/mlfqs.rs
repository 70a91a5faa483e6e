//! The 4.4BSD scheduler's arithmetic.
//!
//! Using the CPU lowers a thread's priority, and the memory of that use fades once a second, the
//! more slowly the busier the machine is.

use pintos_lib::fixed_point::Fixed;

use super::table::{State, Thread};
use super::{IDLE, Scheduler};
use crate::thread::{self, Priority, TICKS_PER_SECOND};

impl Thread {
    pub(super) fn mlfqs_priority(&self) -> Priority {
        let penalty = self.recent_cpu / 4 + 2 * i32::from(self.nice);
        Priority::clamped((Fixed::from(Priority::MAX.level()) - penalty).truncate())
    }
}

impl Scheduler {
    pub(super) fn mlfqs_tick(&mut self) {
        let running = thread::current();
        if running != IDLE {
            self.threads[running].recent_cpu = self.threads[running].recent_cpu + 1;
        }
        if (self.now.0 as u64).is_multiple_of(TICKS_PER_SECOND) {
            self.decay(self.ready.count() + usize::from(running != IDLE));
        }
        let phase = self.now.0 as usize % self.lately_running.len();
        self.lately_running[phase] = running;
        if phase == 0 {
            // Between decays, only the figures of the threads that a tick found running change.
            for id in self.lately_running {
                self.refresh_priority(id);
            }
            // The turn ends here too, so that the thread joins the back of its new queue.
            self.threads[running].slice_left = 0;
        }
    }

    fn decay(&mut self, runnable: usize) {
        self.load_average =
            self.load_average * (Fixed::from(59) / 60) + Fixed::from(runnable as i32) / 60;
        let retained = self.load_average * 2 / (self.load_average * 2 + 1);
        for id in self.threads.ids() {
            let thread = &mut self.threads[id];
            if thread.state != State::Dead {
                thread.recent_cpu = thread.recent_cpu * retained + i32::from(thread.nice);
                self.refresh_priority(id);
            }
        }
    }
}
