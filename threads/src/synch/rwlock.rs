//! A lock for many readers or one writer.
//!
//! A writer takes the gate, an ordinary lock, and waits for the readers inside to leave. Whoever
//! comes later queues at the gate and lends the writer its priority. So writers do not starve,
//! and a thread must not take a read lock that it already holds.

use core::cell::UnsafeCell;
use core::ops::{Deref, DerefMut};
use core::sync::atomic::{AtomicU32, Ordering::SeqCst};

use super::wait_queue::WaitQueue;
use super::{Lock, LockGuard};
use crate::interrupt;

/// The part that does not depend on the data.
struct Admission {
    gate: Lock<()>,
    readers: AtomicU32,
    writer: WaitQueue,
}

impl Admission {
    /// Counts the reader first and looks second, so that a writer who comes between sees it.
    fn try_enter(&self) -> bool {
        self.readers.fetch_add(1, SeqCst);
        let barred = self.gate.is_held();
        if barred {
            self.leave();
        }
        !barred
    }

    fn enter(&self) {
        interrupt::assert_may_sleep();
        if !self.try_enter() {
            self.enter_by_the_gate();
        }
    }

    fn enter_by_the_gate(&self) {
        let _gate = self.gate.lock();
        self.readers.fetch_add(1, SeqCst);
    }

    fn leave(&self) {
        if self.readers.fetch_sub(1, SeqCst) == 1 {
            self.writer.wake_one();
        }
    }

    fn has_readers(&self) -> bool {
        self.readers.load(SeqCst) != 0
    }

    fn exclude(&self) -> LockGuard<'_, ()> {
        let gate = self.gate.lock();
        if self.has_readers() {
            let off = interrupt::disable();
            while self.has_readers() {
                self.writer.wait(&off);
            }
        }
        gate
    }
}

pub struct RwLock<T> {
    admission: Admission,
    data: UnsafeCell<T>,
}

// SAFETY: threads share the data only to read it, and a writer has it alone.
unsafe impl<T: Send + Sync> Sync for RwLock<T> {}

impl<T> RwLock<T> {
    pub const fn new(data: T) -> Self {
        Self {
            admission: Admission {
                gate: Lock::new(()),
                readers: AtomicU32::new(0),
                writer: WaitQueue::new(),
            },
            data: UnsafeCell::new(data),
        }
    }

    /// May sleep.
    pub fn read(&self) -> ReadGuard<'_, T> {
        self.admission.enter();
        ReadGuard { lock: self }
    }

    pub fn try_read(&self) -> Option<ReadGuard<'_, T>> {
        self.admission.try_enter().then(|| ReadGuard { lock: self })
    }

    /// May sleep.
    pub fn write(&self) -> WriteGuard<'_, T> {
        WriteGuard {
            lock: self,
            _gate: self.admission.exclude(),
        }
    }

    pub fn try_write(&self) -> Option<WriteGuard<'_, T>> {
        let _gate = self.admission.gate.try_lock()?;
        (!self.admission.has_readers()).then_some(WriteGuard { lock: self, _gate })
    }
}

impl<T: Default> Default for RwLock<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

#[must_use]
pub struct ReadGuard<'a, T> {
    lock: &'a RwLock<T>,
}

impl<T> Deref for ReadGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: no writer gets in while we are counted as a reader.
        unsafe { &*self.lock.data.get() }
    }
}

impl<T> Drop for ReadGuard<'_, T> {
    fn drop(&mut self) {
        self.lock.admission.leave();
    }
}

#[must_use]
pub struct WriteGuard<'a, T> {
    lock: &'a RwLock<T>,
    _gate: LockGuard<'a, ()>,
}

impl<'a, T> WriteGuard<'a, T> {
    /// Turns a writer into a reader, with no other writer in between.
    pub fn downgrade(guard: Self) -> ReadGuard<'a, T> {
        guard.lock.admission.readers.fetch_add(1, SeqCst);
        ReadGuard { lock: guard.lock }
    }
}

impl<T> Deref for WriteGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: we hold the gate, and the readers have left.
        unsafe { &*self.lock.data.get() }
    }
}

impl<T> DerefMut for WriteGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: as in `deref`, and the guard is borrowed exclusively.
        unsafe { &mut *self.lock.data.get() }
    }
}
