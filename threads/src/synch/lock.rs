//! The lock, or mutex. Its waiters sleep, and by default they donate their priority to its holder.
//!
//! A lock is one word. Acquiring and releasing it are one compare-and-swap each, until a second
//! thread wants it. Only then is the scheduler involved, in `scheduler/donation.rs`.
//!
//! A released lock passes straight to a waiter, without ever being free. So no thread starves
//! behind an equal that keeps coming back for the lock.

use core::cell::UnsafeCell;
use core::marker::PhantomData;
use core::ops::{Deref, DerefMut};
use core::sync::atomic::{AtomicU32, Ordering::SeqCst};

use crate::cpu::current::{ThreadId, current};
use crate::cpu::may_sleep::assert_may_sleep;
use crate::scheduler::{self, ThreadState};

const FREE: u32 = 0;
/// The lock is held, and the low 16 bits are the holder's id.
const HELD: u32 = 1 << 16;
/// Other threads wait. This bit makes the holder's compare-and-swap fail when it releases the lock.
const CONTENDED: u32 = 1 << 17;

fn held_by(thread: ThreadId) -> u32 {
    HELD | u32::from(thread.0)
}

/// The part of a lock that does not depend on its data, so that the kernel has one copy of the
/// code.
struct LockWord(AtomicU32);

impl LockWord {
    fn try_acquire(&self) -> bool {
        let mine = held_by(current());
        self.0.compare_exchange(FREE, mine, SeqCst, SeqCst).is_ok()
    }

    // Creating a file takes dozens of locks, and under QEMU a call costs more than a free lock
    // does. So the uncontended paths are inlined, and the contended ones are marked as rare.
    #[inline(always)]
    fn acquire(&self) {
        assert_may_sleep();
        if !self.try_acquire() {
            self.acquire_contended();
        }
    }

    /// Sleeps until the holder passes the lock to this thread.
    #[cold]
    fn acquire_contended(&self) {
        let mut scheduler = scheduler::lock();
        // The holder may have released the lock before interrupts went off.
        if self.try_acquire() {
            return;
        }
        let holder = ThreadId(self.0.fetch_or(CONTENDED, SeqCst) as u16);
        assert!(holder != current(), "a thread waits for its own lock");
        let turnstile = scheduler.add_lock_waiter(self.address(), holder);
        scheduler.boost_holder(holder);
        scheduler.block(ThreadState::Waiting(turnstile));
        // Without this check, a bug in the scheduler would give two threads the same data.
        assert!(
            self.0.load(SeqCst) & !CONTENDED == held_by(current()),
            "a thread was woken without the lock that it waits for"
        );
    }

    fn release(&self) {
        let mine = held_by(current());
        if self.0.compare_exchange(mine, FREE, SeqCst, SeqCst).is_err() {
            self.release_contended();
        }
    }

    /// Passes the lock to the most urgent waiter, and wakes that thread.
    #[cold]
    fn release_contended(&self) {
        let mut scheduler = scheduler::lock();
        let (next_owner, others_wait) = scheduler.transfer_lock(self.address());
        let contended = if others_wait { CONTENDED } else { 0 };
        self.0.store(held_by(next_owner) | contended, SeqCst);
        scheduler.wake_next_owner(next_owner);
        // If the next owner only ran later, two threads that use the lock in a loop would each find
        // it passed to the other, and would need a context switch for every use.
        scheduler.request_hand_off(next_owner);
        scheduler.preempt_if_allowed();
    }

    fn address(&self) -> usize {
        core::ptr::from_ref(self).addr()
    }
}

/// A lock around a value, which only the holder can reach.
// The word comes first, so that a debugger shows the lock's own address as the one waited for.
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

    /// Acquires the lock. May sleep. Panics if the current thread holds the lock already.
    pub fn lock(&self) -> LockGuard<'_, T> {
        self.word.acquire();
        self.guard()
    }

    /// Acquires the lock if it is free. Never sleeps.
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

/// Gives access to the data of a [`Lock`], and releases the lock when dropped.
#[must_use]
pub struct LockGuard<'a, T> {
    pub(super) lock: &'a Lock<T>,
    _stays_on_its_thread: PhantomData<*const ()>,
}

impl<T> Deref for LockGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the lock has no other guard.
        unsafe { &*self.lock.data.get() }
    }
}

impl<T> DerefMut for LockGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: the lock has no other guard, and this one is borrowed exclusively.
        unsafe { &mut *self.lock.data.get() }
    }
}

impl<T> Drop for LockGuard<'_, T> {
    fn drop(&mut self) {
        self.lock.word.release();
    }
}
