//! Waiting for locks, and priority donation.
//!
//! A lock has no queue of its own. Its waiters stand in the `donors` queue of the thread that
//! holds it, whose priority is then simply the highest in that queue or its own.

use core::mem;

use super::queue::{End, Queue};
use super::table::State;
use super::{IDLE, Scheduler};
use crate::interrupt::IrqGuard;
use crate::thread::{self, Policy, Priority, ThreadId};

impl Scheduler {
    /// Works out a thread's priority again, and passes a change down the chain of lock holders.
    pub fn refresh_priority(&mut self, mut id: ThreadId) {
        loop {
            let priority = self.deserved_priority(id);
            if priority == self.threads[id].priority || id == IDLE {
                return;
            }
            let state = self.threads[id].state;
            if state == State::Ready {
                self.ready.remove(&mut self.threads, id);
            }
            self.threads[id].priority = priority;
            match state {
                State::Ready => return self.ready.push(&mut self.threads, id, End::Back),
                State::AwaitingLock { holder, .. } => id = holder,
                _ => return,
            }
        }
    }

    fn deserved_priority(&self, id: ThreadId) -> Priority {
        let thread = &self.threads[id];
        match self.policy {
            Policy::Mlfqs => thread.mlfqs_priority(),
            Policy::Priority => (thread.donors.iter(&self.threads))
                .map(|donor| self.threads[donor].priority)
                .fold(thread.base_priority, Priority::max),
        }
    }

    /// Passes `lock` from the current thread to its most urgent waiter, and wakes that one.
    /// Returns the heir, and whether others still wait.
    pub fn bequeath(&mut self, lock: usize) -> (ThreadId, bool) {
        let holder = thread::current();
        let mut donors = mem::take(&mut self.threads[holder].donors);
        let mut waiters = Queue::new();
        while let Some(donor) = donors.pop(&mut self.threads) {
            if self.threads[donor].state == (State::AwaitingLock { lock, holder }) {
                waiters.push(&mut self.threads, donor, End::Back);
            } else {
                self.add_donor(holder, donor);
            }
        }

        let heir = waiters
            .pop_highest(&mut self.threads)
            .expect("the lock has a waiter");
        let others_wait = !waiters.is_empty();
        while let Some(waiter) = waiters.pop(&mut self.threads) {
            self.threads[waiter].state = State::AwaitingLock { lock, holder: heir };
            self.add_donor(heir, waiter);
        }
        self.wake(heir);
        self.refresh_priority(holder);
        (heir, others_wait)
    }

    fn add_donor(&mut self, holder: ThreadId, donor: ThreadId) {
        let mut donors = mem::take(&mut self.threads[holder].donors);
        donors.push(&mut self.threads, donor, End::Back);
        self.threads[holder].donors = donors;
    }
}

impl IrqGuard<'_, Scheduler> {
    /// Sleeps until `lock` is bequeathed to the current thread.
    pub(crate) fn await_lock(mut self, lock: usize, holder: ThreadId) {
        self.add_donor(holder, thread::current());
        self.refresh_priority(holder);
        self.block(State::AwaitingLock { lock, holder });
    }

    /// Lets the heir of a lock run now, even if it is only our equal. Otherwise two busy threads
    /// would each find the lock handed to the other, and switch on every use of it.
    pub(crate) fn make_way_for(self, heir: ThreadId) {
        if self.interrupts_were_on() && self.threads[heir].priority == self.current().priority {
            self.give_way();
        } else {
            self.preempt_if_allowed();
        }
    }
}
