//! Wait queues: any word in memory can have a queue of sleeping threads, as with Linux's futex.
//! Linux has a system call for this. Here the library builds it from the kernel's semaphores.
//!
//! A process may have only so many semaphores and can never free one, while a program may create
//! any number of mutexes. So the semaphores belong to a fixed table of *wait slots*, with one slot
//! for each thread that a process can have. A waiter takes a free slot, and stores in it a ticket
//! and the address of its word. A word's queue is the slots with its address, by their tickets.
//!
//! No wake-up is lost, because the two sides take their steps in opposite orders:
//!
//! | Step | Waiter | Waker |
//! |---|---|---|
//! | 1 | joins the queue | changes the word |
//! | 2 | reads the word, and sleeps if it must | wakes the first in the queue |
//!
//! The side that takes step 2 later sees the other's step 1.

use core::sync::atomic::Ordering::SeqCst;
use core::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicUsize};

use crate::raw;
use crate::syscall::THREAD_MAX;

/// Two values of `WaitSlot::address` that no word can have. The owner of an unqueued slot is about
/// to join a queue, or has been taken out of it.
const FREE: usize = 0;
const UNQUEUED: usize = 1;

pub struct WaitSlot {
    address: AtomicUsize,
    ticket: AtomicU32,
    /// How many times a mutex has been unlocked without passing to this waiter (`sync.rs`).
    pub times_passed: AtomicU8,
    /// Whether the waiter has a wake-up that it has yet to act on.
    is_woken: AtomicBool,
    semaphore: AtomicU8,
}

static SLOTS: [WaitSlot; THREAD_MAX + 1] = [const {
    WaitSlot {
        address: AtomicUsize::new(FREE),
        ticket: AtomicU32::new(0),
        times_passed: AtomicU8::new(0),
        is_woken: AtomicBool::new(false),
        semaphore: AtomicU8::new(0),
    }
}; _];
/// Only this many of the first slots have ever been used, so no others need to be searched.
static SLOTS_USED: AtomicUsize = AtomicUsize::new(0);
static NEXT_TICKET: AtomicU32 = AtomicU32::new(0);

impl WaitSlot {
    /// Makes the waiter return from [`Waiter::sleep`], and leaves it in its queue.
    pub fn wake(&self) {
        if !self.is_woken.swap(true, SeqCst) {
            raw::sema_up(&self.semaphore);
        }
    }

    /// Takes the waiter out of the queue of `word`, and wakes it. Returns false if it has left.
    pub fn dequeue(&self, word: &AtomicU32) -> bool {
        let was_queued = self.replace_address(word.as_ptr().addr(), UNQUEUED);
        if was_queued {
            self.wake();
        }
        was_queued
    }

    fn replace_address(&self, from: usize, to: usize) -> bool {
        self.address.load(SeqCst) == from
            && (self.address.compare_exchange(from, to, SeqCst, SeqCst)).is_ok()
    }
}

/// The calling thread's place in a queue. Dropping it leaves the queue.
pub struct Waiter(pub &'static WaitSlot);

impl Waiter {
    /// Joins the back of the queue of `word`.
    pub fn join(word: &AtomicU32) -> Self {
        // A thread has at most one slot, so one is always free.
        let (index, slot) = (SLOTS.iter().enumerate().cycle())
            .find(|(_, slot)| slot.replace_address(FREE, UNQUEUED))
            .expect("a cycle has no end");
        SLOTS_USED.fetch_max(index + 1, SeqCst);
        // Initializing an address again replaces its semaphore, so each slot uses up only one.
        raw::sema_init(&slot.semaphore, 0);
        slot.is_woken.store(false, SeqCst);
        slot.times_passed.store(0, SeqCst);
        slot.ticket.store(NEXT_TICKET.fetch_add(1, SeqCst), SeqCst);
        slot.address.store(word.as_ptr().addr(), SeqCst);
        Self(slot)
    }

    /// Sleeps until woken, which may also be by a wake-up that was meant for the slot's last owner.
    /// If the kernel could not create the slot's semaphore, this spins instead.
    pub fn sleep(&self) {
        while !self.0.is_woken.swap(false, SeqCst) {
            raw::sema_down(&self.0.semaphore);
        }
    }

    /// Sleeps until another thread has taken this one out of its queue.
    pub fn sleep_until_dequeued(self) {
        while self.is_queued() {
            self.sleep();
        }
    }

    pub fn is_queued(&self) -> bool {
        self.0.address.load(SeqCst) != UNQUEUED
    }
}

impl Drop for Waiter {
    fn drop(&mut self) {
        self.0.address.store(FREE, SeqCst);
    }
}

/// Returns the slot of the thread that has waited longest for `word`.
pub fn first(word: &AtomicU32) -> Option<&'static WaitSlot> {
    let now = NEXT_TICKET.load(SeqCst);
    // Tickets wrap around, so they are compared by their distance from the present one.
    (used_slots().filter(|slot| slot.address.load(SeqCst) == word.as_ptr().addr()))
        .min_by_key(|slot| slot.ticket.load(SeqCst).wrapping_sub(now) as i32)
}

/// Takes the first waiter out of the queue of `word`, if there is one, and wakes it.
pub fn dequeue_first(word: &AtomicU32) {
    // A pass fails only if another thread has just served that waiter.
    while first(word).is_some_and(|slot| !slot.dequeue(word)) {}
}

/// Frees every slot. A child of `fork` calls this, since it does not have the waiting threads.
pub fn forget_waiters() {
    used_slots().for_each(|slot| slot.address.store(FREE, SeqCst));
}

fn used_slots() -> impl Iterator<Item = &'static WaitSlot> {
    SLOTS[..SLOTS_USED.load(SeqCst)].iter()
}
