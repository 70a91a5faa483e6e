//! Sleeping until a word in memory changes, which is all that a mutex needs from the kernel.
//!
//! The kernel offers semaphores, but a process has few and can never give one back, while a
//! program may make any number of mutexes. So the semaphores belong to beds, one for each thread
//! that could be asleep, and a bed bears the address of the word that its sleeper waits for.
//!
//! A sleeper labels its bed and then looks at the word again. A waker changes the word and then
//! looks at the labels. Whichever comes second sees what the other did, so no wake-up is lost.
//! Whoever takes a label off decides: a waker owes the bed one `sema_up`, and the sleeper takes it.

use core::sync::atomic::Ordering::SeqCst;
use core::sync::atomic::{AtomicU8, AtomicU32, AtomicUsize};

use crate::raw;
use crate::syscall::THREAD_MAX;

/// Labels that are no word's address.
const VACANT: usize = 0;
const TAKEN: usize = 1;

struct Bed {
    label: AtomicUsize,
    semaphore: AtomicU8,
}

static BEDS: [Bed; THREAD_MAX + 1] = [const {
    Bed {
        label: AtomicUsize::new(VACANT),
        semaphore: AtomicU8::new(0),
    }
}; _];

impl Bed {
    fn relabel(&self, from: usize, to: usize) -> bool {
        self.label.load(SeqCst) == from
            && (self.label.compare_exchange(from, to, SeqCst, SeqCst)).is_ok()
    }
}

/// Sleeps if `word` holds `value`. It may return early, so call it in a loop. That loop spins if
/// the kernel has no semaphore to spare.
pub fn wait(word: &AtomicU32, value: u32) {
    let Some(bed) = BEDS.iter().find(|bed| bed.relabel(VACANT, TAKEN)) else {
        return;
    };
    if raw::sema_init(&bed.semaphore, 0) {
        let label = word.as_ptr() as usize;
        bed.label.store(label, SeqCst);
        if word.load(SeqCst) == value || !bed.relabel(label, TAKEN) {
            raw::sema_down(&bed.semaphore);
        }
    }
    bed.label.store(VACANT, SeqCst);
}

/// Wakes up to `count` of the threads that wait for `word`.
pub fn wake(word: &AtomicU32, count: usize) {
    let label = word.as_ptr() as usize;
    for bed in (BEDS.iter().filter(|bed| bed.relabel(label, TAKEN))).take(count) {
        raw::sema_up(&bed.semaphore);
    }
}

/// For a forked child, where the sleepers do not exist.
pub fn forget_sleepers() {
    // Only reading the vacant ones leaves their page shared with the parent.
    for bed in BEDS.iter().filter(|bed| bed.label.load(SeqCst) != VACANT) {
        bed.label.store(VACANT, SeqCst);
    }
}
