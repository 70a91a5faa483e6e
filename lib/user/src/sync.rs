//! A mutex and a condition variable, used as those of `std` are.
//!
//! A mutex calls the kernel only when a thread has to wait for it. Nothing is ever poisoned,
//! since a panic ends the whole process.
//!
//! # No waiter starves
//!
//! Waiters are served in the order in which they came. Unlocking a mutex usually just frees it and
//! wakes the first waiter, so a running thread can take the mutex again before that waiter runs.
//! That is *barging*. Without it, threads that lock in a loop would need a context switch each
//! time. Barging ends once the waiter has run and found the mutex taken, or has been passed
//! `TIMES_PASSED_MAX` times. The next unlock is then a *hand-off*: the mutex passes to the waiter
//! without ever being free.

use core::cell::UnsafeCell;
use core::convert::Infallible;
use core::marker::PhantomData;
use core::ops::{Deref, DerefMut};
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::SeqCst;

pub use alloc::sync::{Arc, Weak};

use crate::wait_queue::{self, Waiter};

/// Always `Ok`. It lets code that was written for `std` keep its `unwrap`.
pub type LockResult<T> = Result<T, Infallible>;

/// Why [`Mutex::try_lock`] failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WouldBlock;

const FREE: u32 = 0;
/// The two bits of a mutex's state. While a mutex is contended, unlocking it looks for a waiter.
const HELD: u32 = 1;
const CONTENDED: u32 = 2;

/// How many times other threads may take a mutex ahead of its first waiter.
const TIMES_PASSED_MAX: u8 = 100;

/// A value that one thread at a time may use. Locking it twice in one thread never returns.
#[derive(Default)]
pub struct Mutex<T: ?Sized> {
    state: AtomicU32,
    value: UnsafeCell<T>,
}

// SAFETY: only the thread with the guard reaches the value, so it passes from thread to thread.
unsafe impl<T: ?Sized + Send> Sync for Mutex<T> {}

impl<T> Mutex<T> {
    pub const fn new(value: T) -> Self {
        Self {
            state: AtomicU32::new(FREE),
            value: UnsafeCell::new(value),
        }
    }

    pub fn into_inner(self) -> LockResult<T> {
        Ok(self.value.into_inner())
    }
}

impl<T: ?Sized> Mutex<T> {
    pub fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        self.try_lock().or_else(|WouldBlock| {
            lock_contended(&self.state);
            Ok(MutexGuard(self, PhantomData))
        })
    }

    pub fn try_lock(&self) -> Result<MutexGuard<'_, T>, WouldBlock> {
        if self.state.fetch_or(HELD, SeqCst) & HELD != 0 {
            return Err(WouldBlock);
        }
        Ok(MutexGuard(self, PhantomData))
    }

    pub fn get_mut(&mut self) -> LockResult<&mut T> {
        Ok(self.value.get_mut())
    }
}

/// Sleeps until this thread finds the mutex free and takes it, or is handed it.
#[cold]
fn lock_contended(state: &AtomicU32) {
    let waiter = Waiter::join(state);
    let mut was_woken = false;
    // Only a hand-off takes a waiter out of a mutex's queue.
    while waiter.is_queued() && state.fetch_or(HELD | CONTENDED, SeqCst) & HELD != 0 {
        if was_woken {
            waiter.0.times_passed.store(TIMES_PASSED_MAX, SeqCst);
        }
        waiter.sleep();
        was_woken = true;
    }
}

/// Unlocks a mutex that may have waiters, and wakes the first or hands the mutex to it.
#[cold]
fn unlock_contended(state: &AtomicU32) {
    let first = loop {
        state.store(HELD, SeqCst);
        if let Some(first) = wait_queue::first(state) {
            break first;
        }
        // If this fails, a thread has just joined the queue, and the second pass finds it.
        if state.compare_exchange(HELD, FREE, SeqCst, SeqCst).is_ok() {
            return;
        }
    };
    if first.times_passed.fetch_add(1, SeqCst) < TIMES_PASSED_MAX {
        state.store(CONTENDED, SeqCst);
        first.wake();
    } else {
        state.store(HELD | CONTENDED, SeqCst);
        // A waiter leaves by itself only with the mutex, so this one is still in the queue.
        first.dequeue(state);
    }
}

/// Gives access to a mutex's value, and unlocks the mutex when dropped. The guard is `Sync` only if
/// the value is.
#[must_use = "dropping the guard unlocks the mutex"]
pub struct MutexGuard<'a, T: ?Sized>(&'a Mutex<T>, PhantomData<&'a mut T>);

impl<T: ?Sized> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: this is the mutex's only guard.
        unsafe { &*self.0.value.get() }
    }
}

impl<T: ?Sized> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: this is the mutex's only guard, and it is borrowed exclusively.
        unsafe { &mut *self.0.value.get() }
    }
}

impl<T: ?Sized> Drop for MutexGuard<'_, T> {
    fn drop(&mut self) {
        let state = &self.0.state;
        if state.compare_exchange(HELD, FREE, SeqCst, SeqCst).is_err() {
            unlock_contended(state);
        }
    }
}

/// A condition variable: threads sleep on it until another has changed what a mutex protects.
#[derive(Default)]
pub struct Condvar {
    /// At least as many as the threads that wait. They are in the queue of this word.
    waiters: AtomicU32,
}

impl Condvar {
    pub const fn new() -> Self {
        Self {
            waiters: AtomicU32::new(0),
        }
    }

    /// Unlocks the mutex, sleeps, and locks it again. It may return without a notification.
    pub fn wait<'a, T>(&self, guard: MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> {
        self.waiters.fetch_add(1, SeqCst);
        let (mutex, waiter) = (guard.0, Waiter::join(&self.waiters));
        drop(guard);
        waiter.sleep_until_dequeued();
        self.waiters.fetch_sub(1, SeqCst);
        mutex.lock()
    }

    pub fn wait_while<'a, T>(
        &self,
        mut guard: MutexGuard<'a, T>,
        mut condition: impl FnMut(&mut T) -> bool,
    ) -> LockResult<MutexGuard<'a, T>> {
        while condition(&mut guard) {
            guard = self.wait(guard)?;
        }
        Ok(guard)
    }

    /// Wakes the thread that has waited longest, if there is one.
    pub fn notify_one(&self) {
        wait_queue::dequeue_first(&self.waiters);
    }

    /// Wakes all waiting threads, in the order in which they came.
    pub fn notify_all(&self) {
        // The count ends this loop even if the woken threads keep coming back.
        for _ in 0..self.waiters.load(SeqCst) {
            self.notify_one();
        }
    }
}
