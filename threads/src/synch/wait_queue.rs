//! The sleeping and waking that the other primitives are made of.

use core::sync::atomic::{AtomicU16, Ordering::Relaxed};

use crate::interrupt::{self, InterruptsOff};
use crate::scheduler::{self, ListId, Scheduler};
use crate::thread::{self, Cancelled};

const NOBODY: u16 = u16::MAX;

/// Names the scheduler's list of this object's waiters. It changes only under the scheduler's
/// lock, but the usual waker, who finds nobody, reads it without. A cancelled waiter may leave the
/// name of a list behind that has since gone back to the scheduler.
pub(super) struct WaitQueue(AtomicU16);

impl WaitQueue {
    pub const fn new() -> Self {
        Self(AtomicU16::new(NOBODY))
    }

    /// Sleeps until woken. Interrupts have been off since the caller saw a reason to wait, so the
    /// wake-up cannot slip in between.
    pub fn wait(&self, _: &InterruptsOff) {
        let mut scheduler = scheduler::lock();
        let existing = self.list(&scheduler);
        let list = scheduler.join(existing, self.address());
        self.set_list(Some(list));
        scheduler.wait_in(list);
    }

    /// Like [`Self::wait`]. A thread that was woken first and cancelled second gets `Ok`, so that
    /// it acts on a wake-up that no other waiter got.
    pub fn wait_cancellable(&self, off: &InterruptsOff) -> Result<(), Cancelled> {
        if thread::is_cancelled() {
            return Err(Cancelled);
        }
        scheduler::lock().current_mut().in_cancellable_wait = true;
        self.wait(off);
        let woken = core::mem::take(&mut scheduler::lock().current_mut().in_cancellable_wait);
        woken.then_some(()).ok_or(Cancelled)
    }

    pub fn relabel_holder(&self, holder: u32) {
        let mut scheduler = scheduler::lock();
        if let Some(list) = self.list(&scheduler) {
            scheduler.relabel_holder(list, holder);
        }
    }

    pub fn wake_one(&self) {
        if self.0.load(Relaxed) != NOBODY {
            self.wake(1);
        }
    }

    pub fn wake_all(&self) {
        if self.0.load(Relaxed) != NOBODY {
            self.wake(usize::MAX);
        }
    }

    fn wake(&self, count: usize) {
        let mut scheduler = scheduler::lock();
        let mut remaining = self.list(&scheduler);
        for _ in 0..count {
            let Some(list) = remaining else { break };
            let waiter;
            (waiter, remaining) = scheduler.take_waiter(list);
            if interrupt::in_handler() {
                scheduler.hand_over_to(waiter);
            } else {
                scheduler.wake(waiter);
            }
        }
        self.set_list(remaining);
        scheduler.preempt_if_allowed();
    }

    fn list(&self, scheduler: &Scheduler) -> Option<ListId> {
        Some(ListId(self.0.load(Relaxed)))
            .filter(|&list| list.0 != NOBODY && scheduler.is_lent_to(list, self.address()))
    }

    fn address(&self) -> usize {
        core::ptr::from_ref(self).addr()
    }

    fn set_list(&self, list: Option<ListId>) {
        self.0.store(list.map_or(NOBODY, |list| list.0), Relaxed);
    }
}
