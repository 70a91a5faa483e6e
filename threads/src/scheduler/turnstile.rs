//! Turnstiles: the lists in which threads wait for a lock, a semaphore or a condition variable.
//!
//! A turnstile is sorted by queue level, so waking the most urgent waiter takes constant time.
//! Donation can change a waiter's level, and the scheduler must then find its list to sort it in
//! again. So the lists belong to the scheduler, and not to the objects that threads wait for. As in
//! Solaris and FreeBSD, an object is given a turnstile when the first thread waits for it, and
//! loses it when the last one leaves. A lock that nobody waits for has none, and is a single word.
//!
//! `donation.rs` has a picture of threads, locks and turnstiles together.

use alloc::vec::Vec;
use core::ops::{Index, IndexMut};

use super::queue::ThreadQueue;
use super::table::{ThreadState, ThreadTable, TurnstileId};
use crate::cpu::current::{ThreadId, current};

#[derive(Default)]
pub(crate) struct Turnstile {
    pub(super) waiters: ThreadQueue,
    /// The address of the object that the threads wait for, or 0 while the turnstile is free.
    pub object: usize,
    /// The thread that holds the object, if that is a lock.
    pub holder: Option<ThreadId>,
    /// The turnstile of the holder's next contended lock, or else the next free turnstile.
    pub next: Option<TurnstileId>,
    /// For the debug channel only: a tid that replaces the holder in the waiters' labels.
    pub relabelled_holder: Option<u32>,
}

/// All the turnstiles. Each one in use has a thread in it, so there are never more than threads.
pub(crate) struct Turnstiles {
    all: Vec<Turnstile>,
    first_free: Option<TurnstileId>,
}

impl Turnstiles {
    pub const fn new() -> Self {
        Self {
            all: Vec::new(),
            first_free: None,
        }
    }

    pub fn init(&mut self, thread_limit: usize) {
        self.all.reserve_exact(thread_limit);
    }

    /// Gives an empty turnstile to the object at the address `object`.
    pub fn allocate(&mut self, object: usize) -> TurnstileId {
        let id = self.first_free.unwrap_or_else(|| {
            self.all.push(Turnstile::default());
            TurnstileId(self.all.len() as u16 - 1)
        });
        self.first_free = self[id].next.take();
        self[id].object = object;
        id
    }

    /// Adds the current thread to a turnstile. The caller blocks it next.
    pub fn add_current(&mut self, threads: &mut ThreadTable, id: TurnstileId) {
        self[id].waiters.insert_by_level(threads, current());
    }

    /// Takes the most urgent waiter out of a turnstile, for the caller to wake. Returns that
    /// thread, and the turnstile if others still wait. An empty turnstile is wiped and freed.
    pub fn take_first(
        &mut self,
        threads: &mut ThreadTable,
        id: TurnstileId,
    ) -> (ThreadId, Option<TurnstileId>) {
        let first = self[id].waiters.front().expect("a turnstile has a waiter");
        (first, self.remove(threads, id, first))
    }

    /// Takes `waiter` out of a turnstile, and returns the turnstile if others still wait.
    pub fn remove(
        &mut self,
        threads: &mut ThreadTable,
        id: TurnstileId,
        waiter: ThreadId,
    ) -> Option<TurnstileId> {
        self[id].waiters.remove(threads, waiter);
        self[id].relabelled_holder = None;
        threads[waiter].state = ThreadState::Unqueued;
        if self[id].waiters.front().is_some() {
            return Some(id);
        }
        self[id] = Turnstile {
            next: self.first_free.replace(id),
            ..Turnstile::default()
        };
        None
    }
}

impl Index<TurnstileId> for Turnstiles {
    type Output = Turnstile;

    fn index(&self, id: TurnstileId) -> &Turnstile {
        &self.all[usize::from(id.0)]
    }
}

impl IndexMut<TurnstileId> for Turnstiles {
    fn index_mut(&mut self, id: TurnstileId) -> &mut Turnstile {
        &mut self.all[usize::from(id.0)]
    }
}
