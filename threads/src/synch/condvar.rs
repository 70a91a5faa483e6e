//! The condition variable: waiting for the data under a lock to change.
//!
//! It has Mesa semantics. A notified thread has to take the lock again like any other, and by then
//! the data may have changed once more. So a waiter checks its condition in a loop.

use super::lock::LockGuard;
use super::wait_queue::WaitQueue;
use crate::cpu::interrupt::{self, InterruptsOff};
use crate::cpu::may_sleep::assert_may_sleep;
use crate::scheduler;
use crate::thread::Cancelled;
use crate::trace::WaitLabel;

pub struct Condvar {
    waiters: WaitQueue,
}

impl Condvar {
    pub const fn new() -> Self {
        Self {
            waiters: WaitQueue::new(),
        }
    }

    /// Releases the lock and sleeps, in one step. Once notified, takes the lock again.
    pub fn wait<'a, T>(&self, guard: LockGuard<'a, T>) -> LockGuard<'a, T> {
        sleep_unlocked(guard, |off| self.waiters.wait(off)).0
    }

    /// Like [`Self::wait`], but fails if the thread is cancelled. A wait that fails has used up no
    /// notification, and holds the lock again too.
    pub fn wait_cancellable<'a, T>(
        &self,
        guard: LockGuard<'a, T>,
    ) -> (LockGuard<'a, T>, Result<(), Cancelled>) {
        sleep_unlocked(guard, |off| self.waiters.wait_cancellable(off))
    }

    /// Wakes the most urgent waiter, if there is one. Textbooks call this *signal*. Never sleeps.
    pub fn notify_one(&self) {
        self.waiters.wake_one();
    }

    /// Wakes every waiter. Textbooks call this *broadcast*. Never sleeps.
    pub fn notify_all(&self) {
        self.waiters.wake_all();
    }

    /// Like [`Self::wait_cancellable`], with a label that tells a trace what the wait is for.
    pub fn wait_labelled<'a, T>(
        &self,
        guard: LockGuard<'a, T>,
        label: WaitLabel,
    ) -> (LockGuard<'a, T>, Result<(), Cancelled>) {
        scheduler::lock().current_mut().wait_label = Some(label);
        let outcome = self.wait_cancellable(guard);
        scheduler::lock().current_mut().wait_label = None;
        outcome
    }

    /// Changes the holder in the labels of all waiters, until the next notification.
    pub fn relabel_holder(&self, tid: u32) {
        self.waiters.relabel_holder(tid);
    }
}

/// Releases the lock, calls `sleep`, and takes the lock again. Interrupts are off from the release
/// until the thread is asleep, so no notification can come in between and be lost.
fn sleep_unlocked<T, R>(
    guard: LockGuard<'_, T>,
    sleep: impl FnOnce(&InterruptsOff) -> R,
) -> (LockGuard<'_, T>, R) {
    assert_may_sleep();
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
