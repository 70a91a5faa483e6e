//! Getting out of thrashing.
//!
//! An instruction needs several pages at once. With more processes than frames, each can lose one
//! page while it waits for the next, and then none ever runs. A process that keeps faulting on the
//! same few pages therefore queues for a turn, in which it brings them all in. Those in the queue
//! take no frames, so the one whose turn it is gets to keep them.

use arrayvec::ArrayVec;
use threads::pagedir::Access;
use threads::synch::Lock;
use threads::vaddr::{UserAddress, UserPage};

use crate::budget::INSTRUCTION_PAGES_MAX;
use crate::frame::Purpose;
use crate::{AddressSpace, Fault};

static TURN: Lock<()> = Lock::new(());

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

    /// Fewer repeats may mean only that the process lost its pages while it slept.
    fn show_no_progress(&self) -> bool {
        self.repeats > INSTRUCTION_PAGES_MAX
    }
}

impl AddressSpace {
    /// Handles a page fault. May sleep, and must be called with no file-system lock held.
    pub fn fault_in(&mut self, address: UserAddress, access: Access) -> Result<(), Fault> {
        self.recent.add(address.page().ok_or(Fault::BadAddress)?);
        let _turn = self.recent.show_no_progress().then(|| {
            let turn = TURN.lock();
            self.bring_back_earlier_pages();
            turn
        });
        self.bring_in(address, access, Purpose::Needed)
    }

    fn bring_back_earlier_pages(&mut self) {
        self.recent.repeats = 0;
        for index in 0..self.recent.pages.len() - 1 {
            let page = self.recent.pages[index];
            if self.table.away(page).is_some() {
                // If the program needs a page that cannot be had, its own fault will say so.
                let _ = self.bring_in(page.start(), Access::Read, Purpose::Needed);
            }
        }
    }
}
