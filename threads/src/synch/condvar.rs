//! Waiting for the data under a lock to change.
//!
//! Another thread may take the lock between the notice and the waiter's return, so a waiter
//! checks its condition in a loop.

use super::LockGuard;
use super::wait_queue::WaitQueue;
use crate::interrupt::{self, InterruptsOff};
use crate::thread::Cancelled;

pub struct Condvar {
    waiters: WaitQueue,
}

impl Condvar {
    pub const fn new() -> Self {
        Self {
            waiters: WaitQueue::new(),
        }
    }

    /// Releases the lock and sleeps in one step, then takes the lock again.
    pub fn wait<'a, T>(&self, guard: LockGuard<'a, T>) -> LockGuard<'a, T> {
        unlocked(guard, |off| self.waiters.wait(off)).0
    }

    /// Like [`Self::wait`], but a cancelled thread does not sleep. On `Err` it has used up no notice.
    pub fn wait_cancellable<'a, T>(
        &self,
        guard: LockGuard<'a, T>,
    ) -> (LockGuard<'a, T>, Result<(), Cancelled>) {
        unlocked(guard, |off| self.waiters.wait_cancellable(off))
    }

    /// Like [`Self::wait_cancellable`], and tells the side channel what the wait is for.
    pub fn wait_labelled<'a, T>(
        &self,
        guard: LockGuard<'a, T>,
        label: crate::trace::WaitLabel,
    ) -> (LockGuard<'a, T>, Result<(), Cancelled>) {
        crate::scheduler::lock().current_mut().wait_label = Some(label);
        let outcome = self.wait_cancellable(guard);
        crate::scheduler::lock().current_mut().wait_label = None;
        outcome
    }

    /// Tells the side channel that those who wait here now wait for the thread with this user id.
    pub fn relabel_holder(&self, holder: u32) {
        self.waiters.relabel_holder(holder);
    }

    pub fn notify_one(&self) {
        self.waiters.wake_one();
    }

    pub fn notify_all(&self) {
        self.waiters.wake_all();
    }
}

/// Interrupts are off from the release until `sleep` sleeps, so that no notice comes between.
fn unlocked<T, R>(
    guard: LockGuard<'_, T>,
    sleep: impl FnOnce(&InterruptsOff) -> R,
) -> (LockGuard<'_, T>, R) {
    interrupt::assert_may_sleep();
    let lock = guard.lock;
    let off = interrupt::disable();
    drop(guard);
    let outcome = sleep(&off);
    drop(off);
    (lock.lock(), outcome)
}

impl Default for Condvar {
    fn default() -> Self {
        Self::new()
    }
}
