//! The wait queue: the sleeping and waking that semaphores and condition variables are made of.

use core::mem;
use core::sync::atomic::{AtomicU16, Ordering::Relaxed};

use crate::cpu::interrupt::{self, InterruptsOff};
use crate::scheduler::{self, Scheduler, ThreadState, TurnstileId};
use crate::thread::{self, Cancelled};

const NO_TURNSTILE: u16 = u16::MAX;

/// A queue of sleeping threads. They are kept in one of the scheduler's turnstiles, and this is
/// only that turnstile's id. The id changes under the scheduler's lock, but a waker reads it
/// without the lock first, because usually nobody waits.
pub(super) struct WaitQueue(AtomicU16);

impl WaitQueue {
    pub const fn new() -> Self {
        Self(AtomicU16::new(NO_TURNSTILE))
    }

    /// Sleeps until woken. Interrupts must have been off since the caller saw its reason to wait.
    /// Otherwise the wake-up could come in between, find nobody, and be lost.
    pub fn wait(&self, _: &InterruptsOff) {
        let mut guard = scheduler::lock();
        let scheduler = &mut *guard;
        let turnstile = (self.turnstile(scheduler))
            .unwrap_or_else(|| scheduler.turnstiles.allocate(self.address()));
        self.set_turnstile(Some(turnstile));
        (scheduler.turnstiles).add_current(&mut scheduler.threads, turnstile);
        guard.block(ThreadState::Waiting(turnstile));
    }

    /// Like [`Self::wait`], but fails if the thread is cancelled. A thread that was woken first and
    /// cancelled second gets `Ok`, so that it acts on a wake-up that no other waiter got.
    pub fn wait_cancellable(&self, off: &InterruptsOff) -> Result<(), Cancelled> {
        if thread::is_cancelled() {
            return Err(Cancelled);
        }
        scheduler::lock().current_mut().in_cancellable_wait = true;
        self.wait(off);
        // `cancel` clears the flag if it is what woke this thread.
        let was_woken = mem::take(&mut scheduler::lock().current_mut().in_cancellable_wait);
        was_woken.then_some(()).ok_or(Cancelled)
    }

    /// Wakes the most urgent waiter, and returns whether there was one. May be called by an
    /// interrupt handler.
    pub fn wake_one(&self) -> bool {
        self.0.load(Relaxed) != NO_TURNSTILE && self.wake(1)
    }

    /// Wakes every waiter. May be called by an interrupt handler.
    pub fn wake_all(&self) {
        if self.0.load(Relaxed) != NO_TURNSTILE {
            self.wake(usize::MAX);
        }
    }

    /// Wakes up to `count` waiters, and returns whether there were any.
    // Usually nobody waits. Marked as rare, this stays out of every release of a read lock.
    #[cold]
    fn wake(&self, count: usize) -> bool {
        let mut guard = scheduler::lock();
        let scheduler = &mut *guard;
        let mut remaining = self.turnstile(scheduler);
        let had_waiters = remaining.is_some();
        for _ in 0..count {
            let Some(turnstile) = remaining else { break };
            let waiter;
            (waiter, remaining) =
                (scheduler.turnstiles).take_first(&mut scheduler.threads, turnstile);
            scheduler.wake(waiter);
            if interrupt::in_handler() {
                // Usually a device has finished, and lies idle until this thread gives it more
                // work.
                scheduler.request_hand_off(waiter);
            }
        }
        self.set_turnstile(remaining);
        guard.preempt_if_allowed();
        had_waiters
    }

    /// See [`Condvar::relabel_holder`](super::Condvar::relabel_holder).
    pub fn relabel_holder(&self, tid: u32) {
        let mut scheduler = scheduler::lock();
        if let Some(turnstile) = self.turnstile(&scheduler) {
            scheduler.turnstiles[turnstile].relabelled_holder = Some(tid);
        }
    }

    /// Returns the turnstile, if any thread waits. The stored id may be stale: when `cancel` takes
    /// out the last waiter, it frees the turnstile without telling this queue.
    fn turnstile(&self, scheduler: &Scheduler) -> Option<TurnstileId> {
        let id = TurnstileId(self.0.load(Relaxed));
        (id.0 != NO_TURNSTILE && scheduler.turnstiles[id].object == self.address()).then_some(id)
    }

    fn set_turnstile(&self, id: Option<TurnstileId>) {
        self.0.store(id.map_or(NO_TURNSTILE, |id| id.0), Relaxed);
    }

    fn address(&self) -> usize {
        core::ptr::from_ref(self).addr()
    }
}
