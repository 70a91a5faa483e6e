//! The counting semaphore.
//!
//! If a thread waits, `up` does not raise the value. It wakes that thread, which goes on as if it
//! had lowered the value. So no waiter starves behind a thread that keeps coming back for more.

use core::sync::atomic::{AtomicU32, Ordering::SeqCst};

use super::wait_queue::WaitQueue;
use crate::cpu::may_sleep::assert_may_sleep;
use crate::cpu::{interrupt, preemption};
use crate::thread::Cancelled;

/// A count that is never negative. A thread that wants to lower it from 0 sleeps until it can.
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

    /// Sleeps until the value is positive, and lowers it by 1. Textbooks call this *P* or *wait*.
    pub fn down(&self) {
        assert_may_sleep();
        let off = interrupt::disable();
        if !self.try_down() {
            self.waiters.wait(&off);
        }
    }

    /// Like [`Self::down`], but fails instead of sleeping if the thread is cancelled.
    pub fn down_cancellable(&self) -> Result<(), Cancelled> {
        assert_may_sleep();
        let off = interrupt::disable();
        if !self.try_down() {
            self.waiters.wait_cancellable(&off)?;
        }
        Ok(())
    }

    /// Lowers the value if it is positive. Never sleeps, so an interrupt handler may call it.
    pub fn try_down(&self) -> bool {
        let taken = self
            .value
            .fetch_update(SeqCst, SeqCst, |value| value.checked_sub(1));
        taken.is_ok()
    }

    /// Wakes a waiter, or else raises the value by 1. Textbooks call this *V* or *signal*. Never
    /// sleeps, so an interrupt handler may call it.
    pub fn up(&self) {
        // No thread may begin to wait between these two steps.
        let _preemption_off = preemption::disable();
        if !self.waiters.wake_one() {
            self.value.fetch_add(1, SeqCst);
        }
    }
}
