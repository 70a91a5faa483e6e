//! Giving up the CPU, and the context switch to the next thread.
//!
//! The running thread loses the CPU in one of three ways:
//!
//! - It *blocks*, and is in no ready queue until something wakes it.
//! - It *yields*, and goes to the back of its ready queue.
//! - It is *preempted*, because its time slice is over, a more urgent thread is ready, or an equal
//!   is due a hand-off (`boost.rs`).
//!
//! Each ends in `switch_to`, and returns when the thread is next chosen to run.
//!
//! The scheduler stays locked across a context switch. The thread that locked it does not unlock
//! it. The next thread does, by dropping the guard that it held when it last gave up the CPU.

use super::queue::End;
use super::state::{Scheduler, SchedulerGuard};
use super::table::{IDLE, ThreadState};
use super::units::Ticks;
use crate::cpu::current::{self, ThreadId, current};
use crate::cpu::interrupt::{self, Nesting};
use crate::cpu::may_sleep::assert_may_switch;
use crate::cpu::{fpu, preemption, switch};
use crate::memory::pagedir;
use crate::trace;

impl SchedulerGuard {
    /// Takes the current thread off the CPU, in a state that says what will wake it.
    pub(crate) fn block(mut self, state: ThreadState) {
        assert!(current() != IDLE, "the idle thread must not sleep");
        self.current_mut().state = state;
        self.trace_block();
        self.schedule();
    }

    /// Puts the current thread behind all its ready equals, with a new time slice and no boost.
    pub(crate) fn yield_now(mut self) {
        self.age_boost(current());
        self.renew_time_slice(current());
        let Scheduler { threads, ready, .. } = &mut *self;
        threads[current()].boosted_slices = 0;
        threads[current()].state = ThreadState::Unqueued;
        ready.push(threads, current(), End::Back);
        self.schedule();
    }

    /// If other threads of its level are boosted, boosts the current thread and puts it behind
    /// them.
    pub(crate) fn yield_to_boosted(mut self) {
        if self.boosted.front(self.current().level).is_some() {
            self.boost(current());
            self.enqueue_current(End::Back);
            self.schedule();
        }
    }

    /// Switches to another thread if one ought to run now. Every device interrupt ends with this.
    pub(crate) fn preempt(mut self) {
        if preemption::defers_switch() {
            return;
        }
        if current() == IDLE {
            // The idle thread gives way to any other.
            self.threads[IDLE].state = ThreadState::Ready;
            self.schedule();
        } else if self.current().ticks_left == 0 {
            // The time slice has expired.
            self.age_boost(current());
            self.renew_time_slice(current());
            self.enqueue_current(End::Back);
            self.schedule();
        } else if self.highest_ready_level() > Some(self.current().level)
            || self.is_over_boost_budget(current())
        {
            // A more urgent thread is ready, or the boosted threads have had their share.
            self.enqueue_current(End::Front);
            self.schedule();
        } else if let Some(next) = self.take_hand_off() {
            // An equal has just been given a lock, or its device has finished.
            self.dequeue(next);
            self.enqueue_current(End::Front);
            self.switch_to(next);
        }
    }

    /// Like [`Self::preempt`], for code that has just woken a thread or changed a priority.
    ///
    /// If that code runs with interrupts off, it is a handler or in a critical section, and must
    /// not be preempted. The switch then waits for the end of the next interrupt.
    pub(crate) fn preempt_if_allowed(self) {
        if Nesting::current().is_outermost() {
            self.preempt();
        }
    }

    /// Chooses the next thread and switches to it. The current thread has been queued or blocked.
    // Not inlined, so that `break schedule` stops in one place.
    #[inline(never)]
    fn schedule(mut self) {
        let next = self.pick_next().unwrap_or(IDLE);
        self.switch_to(next);
    }

    /// The context switch: changes the address space, and then the kernel stack and registers.
    fn switch_to(mut self, next: ThreadId) {
        // The one `IrqLock` that may be held is the scheduler's own.
        assert_may_switch(1);
        let previous = current();
        self.hand_off = None;
        self.threads[next].state = ThreadState::Running;
        if next == previous {
            return;
        }
        // A kernel thread has no address space of its own, and runs in whichever is loaded.
        if let Some(directory) = self.threads[next].directory {
            // SAFETY: interrupts are off, and a directory leaves its thread before it is dropped.
            unsafe { pagedir::load(directory) };
        }
        fpu::switch(previous, next);
        trace!(ContextSwitch(next.0));
        current::set_current(next, self.threads[next].is_cancelled);

        // Each thread has its own count of guards that keep interrupts off, so save ours.
        let nesting = Nesting::current();
        let resume = self.threads[next].stack_pointer;
        let save = &raw mut self.threads[previous].stack_pointer;
        // SAFETY: interrupts are off, `next` was not running, and the table never moves.
        unsafe { switch::switch_threads(save, resume) };

        // Other threads have run meanwhile, and one of them has now switched back to this one.
        nesting.restore();
        self.free_exited_thread();
    }
}

impl Scheduler {
    fn enqueue_current(&mut self, end: End) {
        self.current_mut().state = ThreadState::Unqueued;
        self.enqueue(current(), end);
    }

    /// Does the work of a timer interrupt, and returns the new time. If the tick has ended the time
    /// slice or woken a more urgent thread, `preempt` acts on that when the handler has returned.
    pub fn tick(&mut self) -> Ticks {
        self.now.0 += 1;
        if current() == IDLE {
            self.statistics.idle_ticks += 1;
        } else if interrupt::interrupted_user_mode() {
            self.statistics.user_ticks += 1;
        } else {
            self.statistics.kernel_ticks += 1;
        }
        if current() != IDLE {
            self.charge_tick();
        }
        self.policy().tick(self);
        self.ring_alarms();
        self.now
    }

    /// Frees the stack and the slot of the thread that ran last, if it has exited. A kernel thread
    /// has no status for anybody to wait for: zombies are in `userprog/src/exit_table.rs`.
    pub(super) fn free_exited_thread(&mut self) {
        if let Some(id) = self.exited.take() {
            self.threads.free(id);
        }
    }
}
