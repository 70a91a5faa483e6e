//! The multilevel feedback queue scheduler of 4.4BSD.
//!
//! Using the CPU raises a thread's `recent_cpu`, which lowers its priority. Once a second,
//! `recent_cpu` decays, and the busier the machine is, the more slowly it does so. A thread that
//! mostly waits therefore stays above one that computes.

use pintos_lib::fixed_point::Fixed;

use super::state::Scheduler;
use super::table::{IDLE, Thread, ThreadState};
use super::units::{Priority, TICKS_PER_SECOND, TIME_SLICE};
use crate::cpu::current::current;

/// Returns `63 - recent_cpu / 4 - 2 * nice`, rounded down and kept within 0 to 63.
pub(super) fn priority(thread: &Thread) -> Priority {
    let penalty = thread.recent_cpu / 4 + 2 * i32::from(thread.nice);
    Priority::clamped((Fixed::from(Priority::MAX.value()) - penalty).truncate())
}

/// Brings the figures and the priorities up to date. Runs on every tick, in the timer's handler.
pub(super) fn tick(scheduler: &mut Scheduler) {
    scheduler.count_recent_cpu();
    if (scheduler.now.0 as u64).is_multiple_of(TICKS_PER_SECOND) {
        scheduler.update_load_average();
        scheduler.decay_recent_cpu();
    }
    scheduler.refresh_recently_running();
}

impl Scheduler {
    /// Adds 1 to the `recent_cpu` of the current thread, unless that is the idle thread.
    fn count_recent_cpu(&mut self) {
        if current() != IDLE {
            self.current_mut().recent_cpu = self.current().recent_cpu + 1;
        }
    }

    /// Moves the load average a sixtieth of the way to the number of threads that run or are
    /// ready. The idle thread does not count.
    fn update_load_average(&mut self) {
        let runnable = self.ready_count() + usize::from(current() != IDLE);
        self.load_average =
            self.load_average * (Fixed::from(59) / 60) + Fixed::from(runnable as i32) / 60;
    }

    /// Sets `recent_cpu` to `2 * load / (2 * load + 1) * recent_cpu + nice` for every live thread,
    /// blocked or not, and refreshes its priority.
    fn decay_recent_cpu(&mut self) {
        let retained = self.load_average * 2 / (self.load_average * 2 + 1);
        for id in self.threads.ids() {
            let thread = &mut self.threads[id];
            if thread.state != ThreadState::Dead {
                thread.recent_cpu = thread.recent_cpu * retained + i32::from(thread.nice);
                self.refresh_priority(id);
            }
        }
    }

    /// Refreshes priorities on every fourth tick. Between two decays, only the threads that a tick
    /// found running have a new `recent_cpu`, so at most four need a visit.
    fn refresh_recently_running(&mut self) {
        let phase = self.now.0 as usize % usize::from(TIME_SLICE);
        self.recently_running[phase] = current();
        if phase == 0 {
            for id in self.recently_running {
                self.refresh_priority(id);
            }
            // The time slice ends here too, so that the thread joins the back of its new queue.
            self.current_mut().ticks_left = 0;
        }
    }
}
