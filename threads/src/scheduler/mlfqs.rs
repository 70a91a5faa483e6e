//! The 4.4BSD scheduler.
//!
//! Using the CPU lowers a thread's priority, and the memory of that use fades once a second, the
//! more slowly the busier the machine is.

use pintos_lib::fixed_point::Fixed;

use super::rules::Rules;
use super::table::State;
use super::{IDLE, Scheduler};
use crate::thread::{self, Priority, TICKS_PER_SECOND, ThreadId};

/// Priorities are worked out again once in this many ticks.
pub(super) const PERIOD: usize = 4;

pub(super) struct Mlfqs;

impl Rules for Mlfqs {
    fn priority(&self, scheduler: &Scheduler, id: ThreadId) -> Priority {
        let thread = &scheduler.threads[id];
        computed_priority(thread.recent_cpu, thread.nice)
    }

    fn tick(&self, scheduler: &mut Scheduler) {
        scheduler.count_recent_cpu();
        if (scheduler.now.0 as u64).is_multiple_of(TICKS_PER_SECOND) {
            scheduler.update_load_average();
            scheduler.decay_recent_cpu();
        }
        scheduler.refresh_lately_running();
    }
}

/// `63 - recent_cpu / 4 - 2 * nice`, rounded down and kept within 0 to 63.
fn computed_priority(recent_cpu: Fixed, nice: i8) -> Priority {
    let penalty = recent_cpu / 4 + 2 * i32::from(nice);
    Priority::clamped((Fixed::from(Priority::MAX.level()) - penalty).truncate())
}

impl Scheduler {
    /// Adds 1 to the `recent_cpu` of the current thread, unless that is the idle thread.
    fn count_recent_cpu(&mut self) {
        if thread::current() != IDLE {
            self.current_mut().recent_cpu = self.current().recent_cpu + 1;
        }
    }

    /// Moves the load average a sixtieth of the way to the number of threads that run or are
    /// ready. The idle thread does not count.
    fn update_load_average(&mut self) {
        let runnable = self.ready.count() + usize::from(thread::current() != IDLE);
        self.load_average =
            self.load_average * (Fixed::from(59) / 60) + Fixed::from(runnable as i32) / 60;
    }

    /// Sets `recent_cpu` to `2 * load / (2 * load + 1) * recent_cpu + nice` for every live thread,
    /// blocked or not, and refreshes its priority.
    fn decay_recent_cpu(&mut self) {
        let retained = self.load_average * 2 / (self.load_average * 2 + 1);
        for id in self.threads.ids() {
            let thread = &mut self.threads[id];
            if thread.state != State::Dead {
                thread.recent_cpu = thread.recent_cpu * retained + i32::from(thread.nice);
                self.refresh_priority(id);
            }
        }
    }

    /// Between decays, only the figures of the threads that a tick found running change.
    fn refresh_lately_running(&mut self) {
        let (running, phase) = (thread::current(), self.now.0 as usize % PERIOD);
        self.lately_running[phase] = running;
        if phase == 0 {
            for id in self.lately_running {
                self.refresh_priority(id);
            }
            // The turn ends here too, so that the thread joins the back of its new queue.
            if running != IDLE {
                self.end_turn(running);
            }
        }
    }
}
