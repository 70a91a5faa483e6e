//! Waiting for locks, and priority donation.
//!
//! Each thread has a chain of the wait lists of the locks that it holds. Its priority is the
//! highest of its own and those at the front of these lists.

use core::iter;

use super::Scheduler;
use super::wait_list::{HeldLock, ListId};
use crate::interrupt::IrqGuard;
use crate::thread::{self, Priority, ThreadId};

impl Scheduler {
    /// The highest priority among the threads that wait for a lock of `holder`'s, if any do.
    pub(super) fn donation_to(&self, holder: ThreadId) -> Option<Priority> {
        (self.contended_locks(holder))
            .filter_map(|list| self.wait_lists[list].waiters.front())
            .map(|donor| self.threads[donor].priority)
            .max()
    }

    /// Passes the lock at `address` from the current thread to its most urgent waiter, and wakes
    /// that one. Returns the heir, and whether others still wait.
    pub fn bequeath(&mut self, address: usize) -> (ThreadId, bool) {
        let holder = thread::current();
        let list = self
            .list_of(HeldLock { address, holder })
            .expect("the lock has a waiter");
        self.unchain(list, holder);
        let (heir, others) = self.take_waiter(list);
        if let Some(list) = others {
            self.chain(
                list,
                HeldLock {
                    address,
                    holder: heir,
                },
            );
        }
        // If the heir only ran later, two busy threads would each find the lock handed to the
        // other, and switch on every use of it.
        self.hand_over_to(heir);
        self.refresh_priority(holder);
        (heir, others.is_some())
    }

    fn contended_locks(&self, holder: ThreadId) -> impl Iterator<Item = ListId> {
        iter::successors(self.threads[holder].contended_locks, |&list| {
            self.wait_lists[list].next
        })
    }

    fn list_of(&self, lock: HeldLock) -> Option<ListId> {
        self.contended_locks(lock.holder)
            .find(|&list| self.wait_lists[list].lock == Some(lock))
    }

    fn chain(&mut self, list: ListId, lock: HeldLock) {
        self.wait_lists[list].lock = Some(lock);
        self.wait_lists[list].next = self.threads[lock.holder].contended_locks.replace(list);
    }

    fn unchain(&mut self, list: ListId, holder: ThreadId) {
        let next = self.wait_lists[list].next;
        let previous = self
            .contended_locks(holder)
            .take_while(|&other| other != list)
            .last();
        match previous {
            Some(previous) => self.wait_lists[previous].next = next,
            None => self.threads[holder].contended_locks = next,
        }
    }
}

impl IrqGuard<'_, Scheduler> {
    /// Sleeps until the lock at `address` is bequeathed to the current thread.
    pub(crate) fn await_lock(mut self, address: usize, holder: ThreadId) {
        let lock = HeldLock { address, holder };
        let existing = self.list_of(lock);
        let list = self.join(existing, address);
        if existing.is_none() {
            self.chain(list, lock);
        }
        self.refresh_priority(holder);
        self.hurry(holder);
        self.wait_in(list);
    }
}
