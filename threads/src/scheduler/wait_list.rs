//! The lists in which threads wait for a lock, a semaphore or a condition variable.
//!
//! A list is sorted by rank, so waking takes constant time however many wait. A waiter's
//! rank can change, and the scheduler must then find its list to sort it in again. So the
//! lists are the scheduler's, and an object borrows one for as long as anybody waits for it.

use alloc::vec::Vec;
use core::ops::{Index, IndexMut};
use core::sync::atomic::Ordering::Relaxed;

use super::Scheduler;
use super::queue::Queue;
use super::table::State;
use crate::interrupt::IrqGuard;
use crate::thread::{self, ThreadId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ListId(pub u16);

#[derive(Default)]
pub(super) struct WaitList {
    pub waiters: Queue,
    /// The address of what they wait for, or 0 while the list is vacant.
    pub object: usize,
    /// Set if what they wait for is a lock.
    pub lock: Option<HeldLock>,
    pub user_holder: Option<u32>,
    /// The list of the holder's next contended lock, or the next vacant list.
    pub next: Option<ListId>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct HeldLock {
    pub address: usize,
    pub holder: ThreadId,
}

/// Each list in use has a thread in it, so there are never more lists than threads.
pub(super) struct WaitLists {
    lists: Vec<WaitList>,
    vacant: Option<ListId>,
}

impl WaitLists {
    pub const fn new() -> Self {
        Self {
            lists: Vec::new(),
            vacant: None,
        }
    }

    pub fn init(&mut self, thread_limit: usize) {
        self.lists.reserve_exact(thread_limit);
    }

    fn borrow(&mut self) -> ListId {
        if let Some(id) = self.vacant {
            self.vacant = self[id].next.take();
            return id;
        }
        self.lists.push(WaitList::default());
        ListId(self.lists.len() as u16 - 1)
    }

    fn give_back(&mut self, id: ListId) {
        self[id] = WaitList {
            next: self.vacant.replace(id),
            ..WaitList::default()
        };
    }
}

impl Index<ListId> for WaitLists {
    type Output = WaitList;

    fn index(&self, id: ListId) -> &WaitList {
        &self.lists[usize::from(id.0)]
    }
}

impl IndexMut<ListId> for WaitLists {
    fn index_mut(&mut self, id: ListId) -> &mut WaitList {
        &mut self.lists[usize::from(id.0)]
    }
}

impl Scheduler {
    /// Puts the current thread in `list`, or in a new one if it is the first to wait.
    pub fn join(&mut self, list: Option<ListId>, object: usize) -> ListId {
        let list = list.unwrap_or_else(|| self.wait_lists.borrow());
        self.wait_lists[list].object = object;
        let waiters = &mut self.wait_lists[list].waiters;
        waiters.insert_by_rank(&mut self.threads, thread::current());
        list
    }

    /// Takes the most urgent waiter out of `list`. Returns it, and the list unless that is now
    /// empty and gone.
    pub fn take_waiter(&mut self, list: ListId) -> (ThreadId, Option<ListId>) {
        let first = self.wait_lists[list].waiters.front();
        let first = first.expect("a list has a waiter");
        self.wait_lists[list].user_holder = None;
        (first, self.leave(list, first))
    }

    /// Whether `list` is still lent to the object at that address.
    pub fn is_lent_to(&self, list: ListId, object: usize) -> bool {
        self.wait_lists[list].object == object
    }

    pub fn relabel_holder(&mut self, list: ListId, holder: u32) {
        self.wait_lists[list].user_holder = Some(holder);
    }

    pub fn cancel(&mut self, id: ThreadId) {
        self.threads[id].cancelled = true;
        thread::CURRENT_IS_CANCELLED.store(self.current().cancelled, Relaxed);
        if let State::Waiting(list) = self.threads[id].state
            && core::mem::take(&mut self.threads[id].in_cancellable_wait)
        {
            self.leave(list, id);
            self.wake(id);
        }
    }

    /// Returns the list, unless it is now empty and gone.
    fn leave(&mut self, list: ListId, id: ThreadId) -> Option<ListId> {
        let waiters = &mut self.wait_lists[list].waiters;
        waiters.remove(&mut self.threads, id);
        if waiters.front().is_some() {
            return Some(list);
        }
        self.wait_lists.give_back(list);
        None
    }
}

impl IrqGuard<'_, Scheduler> {
    /// Sleeps in the list that the current thread has joined, until it is taken out and woken.
    pub(crate) fn wait_in(self, list: ListId) {
        self.block(State::Waiting(list));
    }
}
