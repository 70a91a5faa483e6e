//! Waiting for the data under a lock to change.
//!
//! Another thread may take the lock between the notice and the waiter's return, so a waiter
//! checks its condition in a loop.

use super::LockGuard;
use super::wait_queue::WaitQueue;
use crate::interrupt;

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
        interrupt::assert_may_sleep();
        let lock = guard.lock;
        let off = interrupt::disable();
        drop(guard);
        self.waiters.wait(&off);
        drop(off);
        lock.lock()
    }

    pub fn notify_one(&self) {
        self.waiters.wake_one();
    }

    pub fn notify_all(&self) {
        self.waiters.wake_all();
    }
}

impl Default for Condvar {
    fn default() -> Self {
        Self::new()
    }
}
