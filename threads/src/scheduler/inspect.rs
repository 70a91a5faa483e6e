//! What the scheduler tells the side channel about its threads.

use super::table::{State, Thread};
use super::{IDLE, Scheduler};
use crate::thread::ThreadId;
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
                None => Wait::SIGNAL,
            }),
            _ => None,
        }
    }
}
