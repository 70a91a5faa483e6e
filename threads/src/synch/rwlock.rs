//! The readers-writer lock: many readers, or one writer.
//!
//! A writer first takes an ordinary lock, and then waits for the active readers to finish. Any
//! reader or writer that comes later waits for that ordinary lock, and donates its priority to the
//! writer. So writers do not starve. It also follows that a thread must not take a read lock that
//! it already holds, because a writer may come in between.
//!
//! Readers get no donation, because the lock only counts them. So a reader of low priority can hold
//! up an urgent writer, which is a priority inversion.

use core::cell::UnsafeCell;
use core::ops::{Deref, DerefMut};
use core::sync::atomic::{AtomicU32, Ordering::SeqCst};

use super::lock::{Lock, LockGuard};
use super::wait_queue::WaitQueue;
use crate::cpu::interrupt;
use crate::cpu::may_sleep::assert_may_sleep;

/// The part of the lock that does not depend on its data.
struct RawRwLock {
    /// A writer holds this from before it waits for the readers until it is done.
    writer_lock: Lock<()>,
    readers: AtomicU32,
    /// Where the writer sleeps until the last reader is done.
    waiting_writer: WaitQueue,
}

impl RawRwLock {
    /// Counts the reader before it looks for a writer, so that a writer who comes between the two
    /// steps sees the reader.
    fn try_start_read(&self) -> bool {
        self.readers.fetch_add(1, SeqCst);
        let has_writer = self.writer_lock.is_held();
        if has_writer {
            self.end_read();
        }
        !has_writer
    }

    // Every cache hit comes here, so this is inlined for the same reason as `Lock`'s `acquire`.
    #[inline(always)]
    fn start_read(&self) {
        assert_may_sleep();
        if !self.try_start_read() {
            self.start_read_after_writer();
        }
    }

    #[cold]
    fn start_read_after_writer(&self) {
        let _writer = self.writer_lock.lock();
        self.readers.fetch_add(1, SeqCst);
    }

    fn end_read(&self) {
        if self.readers.fetch_sub(1, SeqCst) == 1 {
            self.waiting_writer.wake_one();
        }
    }

    fn has_readers(&self) -> bool {
        self.readers.load(SeqCst) != 0
    }

    fn start_write(&self) -> LockGuard<'_, ()> {
        let writer_lock = self.writer_lock.lock();
        if self.has_readers() {
            let off = interrupt::disable();
            while self.has_readers() {
                self.waiting_writer.wait(&off);
            }
        }
        writer_lock
    }
}

/// A lock around a value that many threads may read at once. The `try_` methods never sleep.
pub struct RwLock<T> {
    raw: RawRwLock,
    data: UnsafeCell<T>,
}

// SAFETY: threads share the data only to read it, and a writer is its only user.
unsafe impl<T: Send + Sync> Sync for RwLock<T> {}

impl<T> RwLock<T> {
    pub const fn new(data: T) -> Self {
        Self {
            raw: RawRwLock {
                writer_lock: Lock::new(()),
                readers: AtomicU32::new(0),
                waiting_writer: WaitQueue::new(),
            },
            data: UnsafeCell::new(data),
        }
    }

    /// Acquires the lock for reading. May sleep.
    pub fn read(&self) -> ReadGuard<'_, T> {
        self.raw.start_read();
        ReadGuard { lock: self }
    }

    pub fn try_read(&self) -> Option<ReadGuard<'_, T>> {
        self.raw.try_start_read().then(|| ReadGuard { lock: self })
    }

    /// Acquires the lock for writing. May sleep.
    pub fn write(&self) -> WriteGuard<'_, T> {
        WriteGuard {
            lock: self,
            _writer: self.raw.start_write(),
        }
    }

    pub fn try_write(&self) -> Option<WriteGuard<'_, T>> {
        let _writer = self.raw.writer_lock.try_lock()?;
        (!self.raw.has_readers()).then_some(WriteGuard {
            lock: self,
            _writer,
        })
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
        // SAFETY: no writer gets in while this guard is counted as a reader.
        unsafe { &*self.lock.data.get() }
    }
}

impl<T> Drop for ReadGuard<'_, T> {
    fn drop(&mut self) {
        self.lock.raw.end_read();
    }
}

#[must_use]
pub struct WriteGuard<'a, T> {
    lock: &'a RwLock<T>,
    _writer: LockGuard<'a, ()>,
}

impl<'a, T> WriteGuard<'a, T> {
    /// Turns a writer into a reader, with no other writer in between.
    pub fn downgrade(guard: Self) -> ReadGuard<'a, T> {
        guard.lock.raw.readers.fetch_add(1, SeqCst);
        ReadGuard { lock: guard.lock }
    }
}

impl<T> Deref for WriteGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: this guard holds the writers' lock, and the readers are done.
        unsafe { &*self.lock.data.get() }
    }
}

impl<T> DerefMut for WriteGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: as in `deref`, and the guard is borrowed exclusively.
        unsafe { &mut *self.lock.data.get() }
    }
}
