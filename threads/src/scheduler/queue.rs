//! Queues of threads, linked through the thread table so that waiting never allocates.

use core::iter;

use bit_field::BitField;

use super::table::{State, ThreadTable};
use crate::thread::{Priority, ThreadId};

#[derive(Clone, Copy, Default)]
pub(crate) struct Links {
    previous: Option<ThreadId>,
    next: Option<ThreadId>,
}

#[derive(Clone, Copy)]
pub(crate) enum End {
    Front,
    Back,
}

#[derive(Default)]
pub(crate) struct Queue {
    front: Option<ThreadId>,
    back: Option<ThreadId>,
}

impl Queue {
    pub const fn new() -> Self {
        Self {
            front: None,
            back: None,
        }
    }

    pub fn front(&self) -> Option<ThreadId> {
        self.front
    }

    pub fn push(&mut self, threads: &mut ThreadTable, id: ThreadId, end: End) {
        let (previous, next) = match end {
            End::Front => (None, self.front),
            End::Back => (self.back, None),
        };
        self.link(threads, previous, Some(id));
        self.link(threads, Some(id), next);
    }

    pub fn remove(&mut self, threads: &mut ThreadTable, id: ThreadId) {
        let Links { previous, next } = threads[id].links;
        self.link(threads, previous, next);
    }

    /// Puts a thread behind all those of its priority or higher. The search starts at the back,
    /// and so ends at once among equals.
    pub fn insert_by_priority(&mut self, threads: &mut ThreadTable, id: ThreadId) {
        let previous = iter::successors(self.back, |&other| threads[other].links.previous)
            .find(|&other| threads[other].priority >= threads[id].priority);
        let next = previous.map_or(self.front, |previous| threads[previous].links.next);
        self.link(threads, previous, Some(id));
        self.link(threads, Some(id), next);
    }

    /// Makes `second` follow `first`. `None` stands for an end of the queue.
    fn link(
        &mut self,
        threads: &mut ThreadTable,
        first: Option<ThreadId>,
        second: Option<ThreadId>,
    ) {
        match first {
            Some(id) => threads[id].links.next = second,
            None => self.front = second,
        }
        match second {
            Some(id) => threads[id].links.previous = first,
            None => self.back = first,
        }
    }
}

/// One queue for each priority, and a bit for each that is not empty: the next thread is found
/// in constant time.
pub(super) struct ReadyQueues {
    levels: [Queue; Priority::MAX.level() as usize + 1],
    occupied: u64,
    count: usize,
}

impl ReadyQueues {
    pub const fn new() -> Self {
        Self {
            levels: [const { Queue::new() }; _],
            occupied: 0,
            count: 0,
        }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn highest(&self) -> Option<Priority> {
        self.occupied
            .checked_ilog2()
            .map(|level| Priority::clamped(level as i32))
    }

    pub fn push(&mut self, threads: &mut ThreadTable, id: ThreadId, end: End) {
        let level = threads[id].priority.level() as usize;
        threads[id].state = State::Ready;
        self.levels[level].push(threads, id, end);
        self.occupied.set_bit(level, true);
        self.count += 1;
    }

    pub fn remove(&mut self, threads: &mut ThreadTable, id: ThreadId) {
        let level = threads[id].priority.level() as usize;
        self.levels[level].remove(threads, id);
        self.occupied
            .set_bit(level, self.levels[level].front.is_some());
        self.count -= 1;
    }

    pub fn pop(&mut self, threads: &mut ThreadTable) -> Option<ThreadId> {
        let id = self.levels[self.highest()?.level() as usize].front?;
        self.remove(threads, id);
        Some(id)
    }
}
