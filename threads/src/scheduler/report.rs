//! What the scheduler tells the debug channel about its threads.

use pintos_lib::command_line::Policy;

use super::state::Scheduler;
use super::table::{IDLE, Thread, ThreadState};
use super::turnstile::Turnstile;
use crate::cpu::current::{ThreadId, current};
use crate::trace;
use crate::trace::{Event, Wait, WaitKind, backtrace};

/// Enough of a blocking thread's calls to get out of this crate and into the code that waits.
const WAIT_DEPTH: usize = if cfg!(debug_assertions) { 20 } else { 10 };

impl Scheduler {
    pub fn living_threads(&self) -> impl Iterator<Item = (ThreadId, &Thread)> {
        ([IDLE].into_iter().chain(self.threads.ids()))
            .map(|id| (id, &self.threads[id]))
            .filter(|(_, thread)| thread.state != ThreadState::Dead)
    }

    /// Returns what a thread waits for, if it is blocked.
    pub fn wait_of(&self, id: ThreadId) -> Option<Wait> {
        match self.threads[id].state {
            ThreadState::Sleeping => Some(Wait::ALARM),
            ThreadState::Waiting(turnstile) => Some(self.wait_in(id, &self.turnstiles[turnstile])),
            _ => None,
        }
    }

    fn wait_in(&self, id: ThreadId, turnstile: &Turnstile) -> Wait {
        if let Some(holder) = turnstile.holder {
            return Wait::new(WaitKind::Lock, turnstile.object, Some(holder.0));
        }
        let Some(label) = self.threads[id].wait_label else {
            return Wait::SIGNAL;
        };
        let holder = turnstile.relabelled_holder.or(label.holder);
        let holder = holder
            .and_then(|tid| (self.living_threads()).find(|(_, thread)| thread.tid == Some(tid)));
        Wait::new(label.kind, label.which, holder.map(|(id, _)| id.0))
    }

    /// Records that the current thread blocks or exits. Its calls tell `pintos` what a wait is for.
    pub(super) fn trace_block(&self) {
        if !trace::is_on() {
            return;
        }
        if let Some(wait) = self.wait_of(current()) {
            let calls = backtrace::of_kernel::<WAIT_DEPTH>();
            trace::send(&Event::Blocked(wait, &calls));
        } else {
            trace::send(&Event::Exited);
        }
    }

    /// Records a thread's effective priority, and what it would be without donations.
    pub(super) fn trace_priority(&self, id: ThreadId) {
        let thread = &self.threads[id];
        let own = match self.policy {
            Policy::Priority | Policy::Aging => thread.base_priority.max(thread.aged_priority),
            _ => thread.priority,
        };
        trace!(Priority(
            id.0,
            thread.priority.value() as u8,
            own.value() as u8
        ));
    }
}
