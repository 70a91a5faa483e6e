//! Queues of threads, linked through the thread table so that waiting never allocates.

use core::iter;

use super::table::ThreadTable;
use crate::thread::ThreadId;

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

    /// Puts a thread behind all those of its rank or higher. The search starts at the back,
    /// and so ends at once among equals.
    pub fn insert_by_rank(&mut self, threads: &mut ThreadTable, id: ThreadId) {
        let previous = iter::successors(self.back, |&other| threads[other].links.previous)
            .find(|&other| threads[other].rank >= threads[id].rank);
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
