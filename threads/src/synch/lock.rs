//! A lock whose waiters sleep, and lend their priority to its holder.
//!
//! The lock is one word. Taking and releasing it are one compare-exchange each, until a second
//! thread wants it; only then is the scheduler involved. A released lock passes straight to a
//! waiter, so that no thread starves behind an equal that keeps coming back for it.

use core::cell::UnsafeCell;
use core::marker::PhantomData;
use core::ops::{Deref, DerefMut};
use core::sync::atomic::{AtomicU32, Ordering::SeqCst};

use crate::thread::{self, ThreadId};
use crate::{interrupt, scheduler};

const FREE: u32 = 0;
/// The low 16 bits then name the holder.
const HELD: u32 = 1 << 16;
const CONTENDED: u32 = 1 << 17;

fn held_by(thread: ThreadId) -> u32 {
    HELD | u32::from(thread.0)
}

/// The part of a lock that does not depend on its data, so that the kernel has one copy of it.
struct LockWord(AtomicU32);

impl LockWord {
    fn try_acquire(&self) -> bool {
        let mine = held_by(thread::current());
        self.0.compare_exchange(FREE, mine, SeqCst, SeqCst).is_ok()
    }

    fn acquire(&self) {
        interrupt::assert_may_sleep();
        if !self.try_acquire() {
            self.wait();
        }
    }

    fn wait(&self) {
        let scheduler = scheduler::lock();
        // The holder may have left before interrupts went off.
        if !self.try_acquire() {
            let holder = ThreadId(self.0.fetch_or(CONTENDED, SeqCst) as u16);
            assert!(
                holder != thread::current(),
                "a thread waits for its own lock"
            );
            scheduler.await_lock(self.address(), holder);
        }
    }

    fn release(&self) {
        let mine = held_by(thread::current());
        if self.0.compare_exchange(mine, FREE, SeqCst, SeqCst).is_err() {
            self.hand_over();
        }
    }

    fn hand_over(&self) {
        let mut scheduler = scheduler::lock();
        let (heir, others_wait) = scheduler.bequeath(self.address());
        let contended = if others_wait { CONTENDED } else { 0 };
        self.0.store(held_by(heir) | contended, SeqCst);
        scheduler.preempt_if_allowed();
    }

    fn address(&self) -> usize {
        core::ptr::from_ref(self).addr()
    }
}

/// The word comes first, so that a debugger shows the lock's own address as the one awaited.
#[repr(C)]
pub struct Lock<T> {
    word: LockWord,
    data: UnsafeCell<T>,
}

// SAFETY: the lock lets one thread at a time reach the data.
unsafe impl<T: Send> Sync for Lock<T> {}

impl<T> Lock<T> {
    pub const fn new(data: T) -> Self {
        Self {
            word: LockWord(AtomicU32::new(FREE)),
            data: UnsafeCell::new(data),
        }
    }

    /// May sleep. The current thread must not hold the lock already.
    pub fn lock(&self) -> LockGuard<'_, T> {
        self.word.acquire();
        self.guard()
    }

    pub fn try_lock(&self) -> Option<LockGuard<'_, T>> {
        self.word.try_acquire().then(|| self.guard())
    }

    pub(super) fn is_held(&self) -> bool {
        self.word.0.load(SeqCst) != FREE
    }

    fn guard(&self) -> LockGuard<'_, T> {
        LockGuard {
            lock: self,
            _stays_on_its_thread: PhantomData,
        }
    }
}

impl<T: Default> Default for Lock<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

#[must_use]
pub struct LockGuard<'a, T> {
    pub(super) lock: &'a Lock<T>,
    _stays_on_its_thread: PhantomData<*const ()>,
}

impl<T> Deref for LockGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: this guard is the only one.
        unsafe { &*self.lock.data.get() }
    }
}

impl<T> DerefMut for LockGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: this guard is the only one, and is borrowed exclusively.
        unsafe { &mut *self.lock.data.get() }
    }
}

impl<T> Drop for LockGuard<'_, T> {
    fn drop(&mut self) {
        self.lock.word.release();
    }
}
