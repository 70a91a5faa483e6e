//! The sleeping and waking that the other primitives are made of.

use core::sync::atomic::{AtomicU16, Ordering::Relaxed};

use crate::interrupt::{self, InterruptsOff};
use crate::scheduler::{self, ListId};

const NOBODY: u16 = u16::MAX;

/// Names the scheduler's list of this object's waiters. It changes only under the scheduler's
/// lock, but the usual waker, who finds nobody, reads it without.
pub(super) struct WaitQueue(AtomicU16);

impl WaitQueue {
    pub const fn new() -> Self {
        Self(AtomicU16::new(NOBODY))
    }

    /// Sleeps until woken. Interrupts have been off since the caller saw a reason to wait, so the
    /// wake-up cannot slip in between.
    pub fn wait(&self, _: &InterruptsOff) {
        let mut scheduler = scheduler::lock();
        let list = scheduler.join(self.list());
        self.set_list(Some(list));
        scheduler.wait_in(list);
    }

    pub fn wake_one(&self) {
        if self.list().is_some() {
            self.wake(1);
        }
    }

    pub fn wake_all(&self) {
        if self.list().is_some() {
            self.wake(usize::MAX);
        }
    }

    #[cold]
    fn wake(&self, count: usize) {
        let mut scheduler = scheduler::lock();
        for list in (0..count).map_while(|_| self.list()) {
            let (waiter, others) = scheduler.take_waiter(list);
            self.set_list(others);
            // Waking several to the front of the queue would reverse their order.
            if interrupt::in_handler() && count == 1 {
                scheduler.wake_for_device(waiter);
            } else {
                scheduler.wake(waiter);
            }
        }
        scheduler.preempt_if_allowed();
    }

    fn list(&self) -> Option<ListId> {
        Some(ListId(self.0.load(Relaxed))).filter(|list| list.0 != NOBODY)
    }

    fn set_list(&self, list: Option<ListId>) {
        self.0.store(list.map_or(NOBODY, |list| list.0), Relaxed);
    }
}
