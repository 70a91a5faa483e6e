//! Getting out of thrashing.
//!
//! An instruction needs several pages at once. With more threads than frames, each can lose one
//! page while it waits for the next, and then none ever runs. A thread that keeps faulting on the
//! same few pages therefore queues for a turn, in which it brings them all in. Those in the queue
//! take no frames, so the one whose turn it is gets to keep them.

use arrayvec::ArrayVec;
use threads::pagedir::Access;
use threads::synch::{Lock, LockGuard};
use threads::vaddr::UserPage;

use crate::budget::INSTRUCTION_PAGES_MAX;
use crate::page::State;
use crate::user_memory::UserMemory;

/// The right to gather several pages.
pub(crate) static TURN: Lock<()> = Lock::new(());

#[derive(Default)]
pub(crate) struct RecentFaults {
    /// The latest last.
    pages: ArrayVec<UserPage, INSTRUCTION_PAGES_MAX>,
    /// How many faults in a row were on pages that were among these already.
    repeats: usize,
}

impl RecentFaults {
    fn add(&mut self, page: UserPage) {
        if let Some(index) = self.pages.iter().position(|&recent| recent == page) {
            self.pages.remove(index);
            self.repeats += 1;
        } else {
            if self.pages.is_full() {
                self.pages.remove(0);
            }
            self.repeats = 0;
        }
        self.pages.push(page);
    }

    /// Fewer repeats may mean only that the thread lost its pages while it slept.
    fn show_no_progress(&self) -> bool {
        self.repeats > INSTRUCTION_PAGES_MAX
    }
}

impl UserMemory {
    /// Notes a fault on `page`. If the thread is thrashing, waits for its turn and brings back its
    /// other recent pages; it then keeps the turn until it has `page` too.
    pub(crate) fn turn_if_thrashing(&mut self, page: UserPage) -> Option<LockGuard<'static, ()>> {
        match self.space.table.state(page) {
            // A first touch or a first write is progress.
            State::UNKNOWN | State::Resident(_) => self.recent.repeats = 0,
            State::Away(_) => self.recent.add(page),
        }
        self.recent.show_no_progress().then(|| {
            let turn = TURN.lock();
            self.recent.repeats = 0;
            for &earlier in self.recent.pages.iter().filter(|&&other| other != page) {
                if !self.is_ready(earlier, Access::Read) {
                    // If the program needs a page that cannot be had, its own fault will say so.
                    let _ = (self.space).bring_in(earlier.start(), Access::Read, self.stack);
                }
            }
            turn
        })
    }
}
