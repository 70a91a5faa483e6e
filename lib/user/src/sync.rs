//! A mutex and a condition variable, used as those of `std` are.
//!
//! A mutex calls the kernel only when a thread has to wait for it. Nothing is ever poisoned,
//! since a panic ends the whole process.

use core::cell::UnsafeCell;
use core::convert::Infallible;
use core::marker::PhantomData;
use core::ops::{Deref, DerefMut};
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::{Acquire, Relaxed, SeqCst};

pub use alloc::sync::{Arc, Weak};

use crate::futex;

/// Always `Ok`. It lets code that was written for `std` keep its `unwrap`.
pub type LockResult<T> = Result<T, Infallible>;

/// Why [`Mutex::try_lock`] failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WouldBlock;

const FREE: u32 = 0;
const HELD: u32 = 1;
/// The mutex is held and may have waiters, so unlocking it must wake one.
const CONTENDED: u32 = 2;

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
        match self.state.compare_exchange(FREE, HELD, Acquire, Relaxed) {
            Ok(_) => Ok(MutexGuard(self, PhantomData)),
            Err(_) => Err(WouldBlock),
        }
    }

    pub fn get_mut(&mut self) -> LockResult<&mut T> {
        Ok(self.value.get_mut())
    }
}

/// Sleeps until the mutex is free, and takes it. The state becomes [`CONTENDED`], because other
/// threads may still be waiting.
#[cold]
fn lock_contended(state: &AtomicU32) {
    while state.swap(CONTENDED, SeqCst) != FREE {
        futex::wait(state, CONTENDED);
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
        if self.0.state.swap(FREE, SeqCst) == CONTENDED {
            futex::wake(&self.0.state, 1);
        }
    }
}

/// A condition variable: threads sleep on it until another has changed what a mutex protects.
#[derive(Default)]
pub struct Condvar {
    /// A count of the notifications so far. A waiter sleeps until the count changes.
    notifications: AtomicU32,
}

impl Condvar {
    pub const fn new() -> Self {
        Self {
            notifications: AtomicU32::new(0),
        }
    }

    /// Unlocks the mutex, sleeps, and locks it again. It may return without a notification.
    pub fn wait<'a, T>(&self, guard: MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> {
        let (mutex, seen) = (guard.0, self.notifications.load(SeqCst));
        drop(guard);
        futex::wait(&self.notifications, seen);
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

    pub fn notify_one(&self) {
        self.notify(1);
    }

    pub fn notify_all(&self) {
        self.notify(usize::MAX);
    }

    fn notify(&self, count: usize) {
        self.notifications.fetch_add(1, SeqCst);
        futex::wake(&self.notifications, count);
    }
}
