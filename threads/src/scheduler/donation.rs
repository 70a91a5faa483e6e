//! Priority donation, which textbooks also call priority inheritance.
//!
//! Suppose that an urgent thread H waits for a lock that a lowly thread L holds. Any thread of a
//! priority in between keeps L off the CPU, and so holds up H for as long as it likes. That is
//! *priority inversion*. The cure is to run L at H's priority until it releases the lock.
//!
//! A thread's effective priority is the highest of its own and those of the threads that wait for
//! its locks. Each waiter is in the lock's turnstile, each turnstile names the lock's holder, and
//! each holder has a list of the turnstiles of its locks:
//!
//! ```text
//!        waits in            holder        waits in            holder
//!   H ------------> lock B ---------> M ------------> lock A ---------> L
//!                 turnstile <-------- |             turnstile <-------- |
//!                       contended_locks                   contended_locks
//!   own priority:  H 33               M 32                              L 31
//!   effective:     H 33               M 33                              L 33
//! ```
//!
//! When H came to wait for B, M rose to 33. M was itself waiting, so L rose too: a *nested*
//! donation. When L releases A, it falls back to 31, and M gets the lock and runs. A donation is
//! never stored or undone. Each priority is worked out afresh from the turnstiles:
//! `refresh_priority` asks the scheduling policy, and the default policy, `StrictPriority` in
//! `policy.rs`, calls `donation_to`. `Aging` builds on it, and the other policies do not donate.

use core::iter;

use super::queue::End;
use super::state::Scheduler;
use super::table::{IDLE, ThreadState, TurnstileId};
use super::units::Priority;
use crate::cpu::current::{ThreadId, current};

impl Scheduler {
    /// Adds the current thread to the waiters for the lock at the address `lock`, and donates its
    /// priority to `holder`. Returns the lock's turnstile, in which the caller blocks it next.
    pub fn add_lock_waiter(&mut self, lock: usize, holder: ThreadId) -> TurnstileId {
        let turnstile = self.turnstile_of(lock, holder).unwrap_or_else(|| {
            let turnstile = self.turnstiles.allocate(lock);
            self.add_contended_lock(holder, turnstile);
            turnstile
        });
        self.turnstiles.add_current(&mut self.threads, turnstile);
        self.refresh_priority(holder);
        turnstile
    }

    /// Passes the lock at the address `lock` from the current thread to its most urgent waiter.
    /// Returns that next owner, for the caller to make ready, and whether others still wait.
    pub fn transfer_lock(&mut self, lock: usize) -> (ThreadId, bool) {
        let turnstile = self.turnstile_of(lock, current());
        let turnstile = turnstile.expect("a contended lock has a turnstile");
        self.remove_contended_lock(current(), turnstile);
        let (next_owner, others) = self.turnstiles.take_first(&mut self.threads, turnstile);
        if let Some(turnstile) = others {
            // None of them is more urgent than the next owner, so its priority stays as it is.
            self.add_contended_lock(next_owner, turnstile);
        }
        self.refresh_priority(current());
        (next_owner, others.is_some())
    }

    /// Returns the highest priority among the threads that wait for a lock of `holder`'s.
    pub(super) fn donation_to(&self, holder: ThreadId) -> Option<Priority> {
        self.contended_locks(holder)
            .filter_map(|turnstile| self.turnstiles[turnstile].waiters.front())
            .map(|donor| self.threads[donor].priority)
            .max()
    }

    /// Works out a thread's effective priority and queue level again, and moves the thread in the
    /// queue that it is in. If it waits for a lock, the change passes on to the lock's holder.
    pub fn refresh_priority(&mut self, id: ThreadId) {
        let mut next = Some(id).filter(|&id| id != IDLE);
        while let Some(id) = next.take() {
            let priority = self.policy().priority(self, id);
            let level = self.policy().queue_level(priority);
            self.threads[id].priority = priority;
            self.trace_priority(id);
            if level == self.threads[id].level {
                return;
            }
            match self.threads[id].state {
                ThreadState::Ready => {
                    self.dequeue(id);
                    self.threads[id].level = level;
                    self.enqueue(id, End::Back);
                }
                ThreadState::Waiting(turnstile) => {
                    let turnstile = &mut self.turnstiles[turnstile];
                    turnstile.waiters.remove(&mut self.threads, id);
                    self.threads[id].level = level;
                    turnstile.waiters.insert_by_level(&mut self.threads, id);
                    next = turnstile.holder;
                }
                _ => self.threads[id].level = level,
            }
        }
    }

    fn contended_locks(&self, holder: ThreadId) -> impl Iterator<Item = TurnstileId> {
        let first = self.threads[holder].contended_locks;
        iter::successors(first, |&turnstile| self.turnstiles[turnstile].next)
    }

    fn turnstile_of(&self, lock: usize, holder: ThreadId) -> Option<TurnstileId> {
        self.contended_locks(holder)
            .find(|&turnstile| self.turnstiles[turnstile].object == lock)
    }

    fn add_contended_lock(&mut self, holder: ThreadId, turnstile: TurnstileId) {
        self.turnstiles[turnstile].holder = Some(holder);
        self.turnstiles[turnstile].next = self.threads[holder].contended_locks.replace(turnstile);
    }

    fn remove_contended_lock(&mut self, holder: ThreadId, turnstile: TurnstileId) {
        let next = self.turnstiles[turnstile].next;
        let before = self.contended_locks(holder);
        match before.take_while(|&other| other != turnstile).last() {
            Some(previous) => self.turnstiles[previous].next = next,
            None => self.threads[holder].contended_locks = next,
        }
    }
}
