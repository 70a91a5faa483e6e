//! What the scheduler tells the side channel about its threads.

use super::table::{State, Thread};
use super::{IDLE, Scheduler};
use crate::thread::{self, Policy, ThreadId};
use crate::trace;
use crate::trace::{Wait, WaitKind};

impl Scheduler {
    pub fn living_threads(&self) -> impl Iterator<Item = (ThreadId, &Thread)> {
        ([IDLE].into_iter().chain(self.threads.ids()))
            .map(|id| (id, &self.threads[id]))
            .filter(|(_, thread)| thread.state != State::Dead)
    }

    /// `None` unless the thread is blocked.
    pub fn wait_of(&self, id: ThreadId) -> Option<Wait> {
        match self.threads[id].state {
            State::Sleeping => Some(Wait::ALARM),
            State::Waiting(list) => Some(match self.wait_lists[list].lock {
                Some(lock) => Wait::new(WaitKind::Lock, lock.address, Some(lock.holder.0)),
                None => self
                    .user_wait_of(id, self.wait_lists[list].user_holder)
                    .unwrap_or(Wait::SIGNAL),
            }),
            _ => None,
        }
    }

    fn user_wait_of(&self, id: ThreadId, holder: Option<u32>) -> Option<Wait> {
        let wait = self.threads[id].wait_label?;
        let holder = holder
            .or(wait.holder)
            .filter(|&user_id| user_id != 0)
            .and_then(|user_id| {
                (self.living_threads()).find(|(_, thread)| thread.user_id == user_id)
            });
        Some(Wait::new(wait.kind, wait.which, holder.map(|(id, _)| id.0)))
    }

    /// The current thread has just taken the state in which it gives up the CPU.
    pub(super) fn trace_block(&self) {
        if trace::is_on() {
            match self.wait_of(thread::current()) {
                Some(wait) => trace::awaits(wait),
                None => trace!(Exited),
            }
        }
    }

    pub(super) fn trace_priority(&self, id: ThreadId) {
        if trace::is_on() {
            let thread = &self.threads[id];
            let own = match self.policy {
                Policy::Priority => thread.base_priority,
                _ => thread.priority,
            };
            trace!(Priority(
                id.0,
                thread.priority.level() as u8,
                own.level() as u8
            ));
        }
    }
}
