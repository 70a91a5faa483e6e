//! A futex: a way to sleep until a word in memory changes. Linux has a system call for this. Here
//! the library builds it from the kernel's semaphores.
//!
//! A process may have only so many semaphores and can never free one, while a program may create
//! any number of mutexes. So the semaphores belong to a fixed table of *wait slots*, with one slot
//! for each thread that could be asleep. A waiter takes a free slot, and stores in it the address
//! of the word that it waits for.
//!
//! No wake-up is lost, because the two sides take their steps in opposite orders:
//!
//! | Step | Waiter | Waker |
//! |---|---|---|
//! | 1 | stores the word's address in its slot | changes the word |
//! | 2 | reads the word again, and sleeps if it is unchanged | wakes the slots with that address |
//!
//! The side that takes step 2 later sees the other's step 1. If each sees the other's, both try to
//! clear the address from the slot, and one succeeds. If the waker does, it calls `sema_up`, so the
//! waiter must call `sema_down`. If the waiter does, neither makes a call.

use core::sync::atomic::Ordering::SeqCst;
use core::sync::atomic::{AtomicU8, AtomicU32, AtomicUsize};

use crate::raw;
use crate::syscall::THREAD_MAX;

/// Two values of `WaitSlot::address` that no word can have. A reserved slot has an owner, but
/// cannot be woken.
const FREE: usize = 0;
const RESERVED: usize = 1;

struct WaitSlot {
    address: AtomicUsize,
    semaphore: AtomicU8,
}

static SLOTS: [WaitSlot; THREAD_MAX + 1] = [const {
    WaitSlot {
        address: AtomicUsize::new(FREE),
        semaphore: AtomicU8::new(0),
    }
}; _];

impl WaitSlot {
    fn replace_address(&self, from: usize, to: usize) -> bool {
        self.address.load(SeqCst) == from
            && (self.address.compare_exchange(from, to, SeqCst, SeqCst)).is_ok()
    }
}

/// Sleeps if `word` holds `value`. This may return early, so call it in a loop. That loop spins if
/// the kernel cannot create another semaphore.
pub fn wait(word: &AtomicU32, value: u32) {
    let Some(slot) = SLOTS
        .iter()
        .find(|slot| slot.replace_address(FREE, RESERVED))
    else {
        return;
    };
    // Initializing an address again replaces its semaphore, so each slot uses up only one.
    if raw::sema_init(&slot.semaphore, 0) {
        let address = word.as_ptr() as usize;
        slot.address.store(address, SeqCst);
        if word.load(SeqCst) == value || !slot.replace_address(address, RESERVED) {
            raw::sema_down(&slot.semaphore);
        }
    }
    slot.address.store(FREE, SeqCst);
}

/// Wakes up to `count` of the threads that wait for `word`.
pub fn wake(word: &AtomicU32, count: usize) {
    let address = word.as_ptr() as usize;
    for slot in (SLOTS
        .iter()
        .filter(|slot| slot.replace_address(address, RESERVED)))
    .take(count)
    {
        raw::sema_up(&slot.semaphore);
    }
}

/// Frees every slot. A child of `fork` calls this, since it does not have the waiting threads.
pub fn forget_waiters() {
    // The free slots are not written, which spares their page a copy-on-write fault.
    for slot in SLOTS
        .iter()
        .filter(|slot| slot.address.load(SeqCst) != FREE)
    {
        slot.address.store(FREE, SeqCst);
    }
}
