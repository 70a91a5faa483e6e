//! A count that threads wait to take one from.

use core::sync::atomic::{AtomicU32, Ordering::SeqCst};

use super::wait_queue::WaitQueue;
use crate::interrupt;
use crate::thread::Cancelled;

pub struct Semaphore {
    value: AtomicU32,
    waiters: WaitQueue,
}

impl Semaphore {
    pub const fn new(value: u32) -> Self {
        Self {
            value: AtomicU32::new(value),
            waiters: WaitQueue::new(),
        }
    }

    /// Takes one, sleeping until there is one to take.
    pub fn down(&self) {
        interrupt::assert_may_sleep();
        let off = interrupt::disable();
        while !self.try_down() {
            self.waiters.wait(&off);
        }
    }

    /// Like [`Self::down`], but a cancelled thread does not sleep. On `Err` it has taken nothing.
    pub fn down_cancellable(&self) -> Result<(), Cancelled> {
        interrupt::assert_may_sleep();
        let off = interrupt::disable();
        while !self.try_down() {
            self.waiters.wait_cancellable(&off)?;
        }
        Ok(())
    }

    /// Takes one if there is one. May run in a handler.
    pub fn try_down(&self) -> bool {
        let taken = self
            .value
            .fetch_update(SeqCst, SeqCst, |value| value.checked_sub(1));
        taken.is_ok()
    }

    /// Adds one and wakes a waiter. May run in a handler.
    pub fn up(&self) {
        self.value.fetch_add(1, SeqCst);
        self.waiters.wake_one();
    }
}
