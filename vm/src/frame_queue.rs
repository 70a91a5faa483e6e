//! A first-in, first-out queue of frame numbers, in which each frame is at most once.
//!
//! The frame table keeps two, so that eviction can find the few pages of some kind without a sweep
//! of all RAM. Deletion is lazy: a frame stays queued when its page changes or leaves. Whoever
//! takes a frame from the front checks it, and puts it back only if it still belongs there.
//!
//! Nothing here sleeps, and only [`FrameQueue::reserve`] allocates.

use alloc::collections::VecDeque;
use alloc::vec::Vec;

use crate::statistics;

pub(crate) struct FrameQueue {
    numbers: VecDeque<usize>,
    /// Indexed by frame number.
    is_queued: Vec<bool>,
}

impl FrameQueue {
    pub const fn new() -> Self {
        Self {
            numbers: VecDeque::new(),
            is_queued: Vec::new(),
        }
    }

    /// Makes room for every frame number below `limit`.
    pub fn reserve(&mut self, limit: usize) {
        self.numbers.reserve_exact(limit);
        self.is_queued.resize(limit, false);
    }

    pub fn len(&self) -> usize {
        self.numbers.len()
    }

    /// Adds a frame at the back, unless it is in the queue already.
    pub fn push(&mut self, number: usize) {
        if !self.is_queued[number] {
            self.is_queued[number] = true;
            self.numbers.push_back(number);
        }
    }

    /// Takes frames from the front until `belongs` accepts one. Moves that one to the back, and
    /// returns it. The others leave the queue.
    pub fn rotate(&mut self, belongs: impl Fn(usize) -> bool) -> Option<usize> {
        while let Some(number) = self.numbers.pop_front() {
            statistics::count_search_step();
            if belongs(number) {
                self.numbers.push_back(number);
                return Some(number);
            }
            self.is_queued[number] = false;
        }
        None
    }
}
