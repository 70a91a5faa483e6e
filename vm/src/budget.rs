//! The account of what has been promised, so that no promise is broken later.
//!
//! A *wired* page (a kernel stack, a page table) needs a frame for as long as it exists. A
//! *private* page (data, heap, stack) needs a frame or a swap slot, even while `fork` has it
//! shared: either side may write it. Code and mapped files need neither, since they can be read
//! again, but they must be able to visit: some frames are never promised.

use core::ops::RangeInclusive;

use threads::synch::Lock;
use threads::{OutOfMemory, fault_injection};

/// Frames that are never wired, so that programs do not thrash however many there are.
const PAGEABLE_FRAMES_MIN: usize = 64;
/// An instruction, its source and its destination may each straddle two pages.
pub(crate) const INSTRUCTION_PAGES_MAX: usize = 6;
/// Frames that are left for visitors when private pages fill all the rest, and swap too.
const VISITOR_FRAMES: RangeInclusive<usize> = INSTRUCTION_PAGES_MAX..=32;

struct Budget {
    frames: usize,
    user_page_limit: usize,
    swap_slots: usize,
    wired: usize,
    private: usize,
}

static BUDGET: Lock<Budget> = Lock::new(Budget {
    frames: 0,
    user_page_limit: 0,
    swap_slots: 0,
    wired: 0,
    private: 0,
});

pub(crate) fn init(frames: usize, user_page_limit: usize, swap_slots: usize) {
    *BUDGET.lock() = Budget {
        frames,
        user_page_limit,
        swap_slots,
        wired: 0,
        private: 0,
    };
}

impl Budget {
    fn covers(&self, wired: usize, private: usize) -> bool {
        let unwired = self.frames.saturating_sub(wired);
        let pageable = unwired.min(self.user_page_limit);
        let for_private = pageable
            .saturating_sub((pageable / 2).clamp(*VISITOR_FRAMES.start(), *VISITOR_FRAMES.end()));
        unwired >= PAGEABLE_FRAMES_MIN && private <= for_private + self.swap_slots
    }
}

/// Pages promised to one holder. They are given back on drop.
#[derive(Default)]
pub struct Commitment {
    wired: usize,
    private: usize,
}

impl Commitment {
    /// The right to call [`crate::allocate_wired_frame`] this many times.
    pub fn wired(pages: usize) -> Result<Self, OutOfMemory> {
        let mut reservation = Self::default();
        reservation.add(pages, 0)?;
        Ok(reservation)
    }

    pub(crate) fn private(pages: usize) -> Result<Self, OutOfMemory> {
        let mut reservation = Self::default();
        reservation.add(0, pages)?;
        Ok(reservation)
    }

    /// As much again.
    pub(crate) fn duplicate(&self) -> Result<Self, OutOfMemory> {
        let mut reservation = Self::default();
        reservation.add(self.wired, self.private)?;
        Ok(reservation)
    }

    pub(crate) fn merge(&mut self, mut other: Self) {
        self.wired += core::mem::take(&mut other.wired);
        self.private += core::mem::take(&mut other.private);
    }

    pub(crate) fn give_back_wired(&mut self, pages: usize) {
        self.wired -= pages;
        BUDGET.lock().wired -= pages;
    }

    pub(crate) fn give_back_private(&mut self, pages: usize) {
        self.private -= pages;
        BUDGET.lock().private -= pages;
    }

    fn add(&mut self, wired: usize, private: usize) -> Result<(), OutOfMemory> {
        fault_injection::permit_allocation()?;
        let mut budget = BUDGET.lock();
        if !budget.covers(budget.wired + wired, budget.private + private) {
            return Err(OutOfMemory);
        }
        budget.wired += wired;
        budget.private += private;
        self.wired += wired;
        self.private += private;
        Ok(())
    }
}

impl Drop for Commitment {
    fn drop(&mut self) {
        if self.wired + self.private > 0 {
            let mut budget = BUDGET.lock();
            budget.wired -= self.wired;
            budget.private -= self.private;
        }
    }
}
