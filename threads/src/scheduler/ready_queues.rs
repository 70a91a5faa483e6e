//! The ready queues: one list of ready threads for each queue level.

use bit_field::BitField;

use super::queue::{End, ThreadQueue};
use super::table::{ThreadState, ThreadTable};
use super::units::QueueLevel;
use crate::cpu::current::ThreadId;
use crate::trace;

pub(super) struct ReadyQueues {
    queues: [ThreadQueue; QueueLevel::COUNT],
    /// Bit `n` is set if level `n` has a thread, so the highest level is found in constant time.
    occupied: u64,
    count: usize,
}

impl ReadyQueues {
    pub const fn new() -> Self {
        Self {
            queues: [const { ThreadQueue::new() }; _],
            occupied: 0,
            count: 0,
        }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn highest_level(&self) -> Option<QueueLevel> {
        Some(QueueLevel(self.occupied.checked_ilog2()? as u8))
    }

    pub fn front(&self, level: QueueLevel) -> Option<ThreadId> {
        self.queues[level.index()].front()
    }

    /// Adds a thread to the queue of its level. Panics unless the thread is alive and in no queue,
    /// because the scheduler would later resume it on a stack that is freed or in use.
    pub fn push(&mut self, threads: &mut ThreadTable, id: ThreadId, end: End) {
        let thread = &mut threads[id];
        assert!(
            matches!(thread.state, ThreadState::Unqueued | ThreadState::Sleeping),
            "thread '{}' cannot become ready: it is {:?}",
            thread.name,
            thread.state,
        );
        thread.state = ThreadState::Ready;
        let level = thread.level.index();
        self.queues[level].push(threads, id, end);
        self.occupied.set_bit(level, true);
        self.count += 1;
        trace!(Ready(id.0));
    }

    pub fn remove(&mut self, threads: &mut ThreadTable, id: ThreadId) {
        let thread = &mut threads[id];
        assert!(
            thread.state == ThreadState::Ready,
            "thread '{}' is in no ready queue: it is {:?}",
            thread.name,
            thread.state,
        );
        thread.state = ThreadState::Unqueued;
        let level = thread.level.index();
        self.queues[level].remove(threads, id);
        let is_occupied = self.queues[level].front().is_some();
        self.occupied.set_bit(level, is_occupied);
        self.count -= 1;
    }
}
