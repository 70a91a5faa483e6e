//! A doubly linked list of threads.
//!
//! The links are fields of the threads themselves, so joining a queue never allocates, and a thread
//! is in at most one queue at a time.

use core::iter;

use super::table::ThreadTable;
use crate::cpu::current::ThreadId;

/// Which end of a queue a thread joins.
#[derive(Clone, Copy)]
pub(super) enum End {
    Front,
    Back,
}

#[derive(Default)]
pub(super) struct ThreadQueue {
    front: Option<ThreadId>,
    back: Option<ThreadId>,
}

impl ThreadQueue {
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
        let (previous, next) = (threads[id].previous, threads[id].next);
        self.link(threads, previous, next);
    }

    /// Puts a thread behind all those of its queue level or higher. The search starts at the back,
    /// so among equals it ends at once.
    pub fn insert_by_level(&mut self, threads: &mut ThreadTable, id: ThreadId) {
        let previous = iter::successors(self.back, |&other| threads[other].previous)
            .find(|&other| threads[other].level >= threads[id].level);
        let next = previous.map_or(self.front, |previous| threads[previous].next);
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
            Some(id) => threads[id].next = second,
            None => self.front = second,
        }
        match second {
            Some(id) => threads[id].previous = first,
            None => self.back = first,
        }
    }
}
