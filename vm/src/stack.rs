//! User stacks.
//!
//! The first thread's stack has the top 8 MiB. Each further thread gets the highest vacant slot
//! below that. Every stack has a guard page under it, and grows a page at a time as it is touched.

use pintos_lib::bitmap::{self, Bitmap};
use pintos_lib::syscall::{STACK_MAX, THREAD_MAX, THREAD_STACK_MAX};
use threads::vaddr::{PAGE_SIZE, PHYS_BASE, UserAddress, UserPage, UserPages};

use crate::fault::Problem;
use crate::layout::{Kind, Region, RegionError};
use crate::space::AddressSpace;

pub(crate) const MAIN_STACK_FLOOR: UserAddress = UserAddress(PHYS_BASE - STACK_MAX);
/// The page above this is the first stack's guard.
const SLOTS_TOP: usize = MAIN_STACK_FLOOR.0 - PAGE_SIZE;
/// `pusha` writes this far below the stack pointer before it moves it.
const REACH: usize = 32;

/// How one thread is using its stack.
#[derive(Clone, Copy)]
pub(crate) struct StackUse {
    pub pages: UserPages,
    /// As of the thread's last trap.
    pub pointer: UserAddress,
}

impl StackUse {
    /// Whether this thread may make the stack `pages` grow by touching `address`. It may have been
    /// lent any part of another thread's stack, but has no business far below its own pointer.
    pub fn allows(self, pages: UserPages, address: UserAddress) -> Result<(), Problem> {
        let has_guard_inside = pages.start() < MAIN_STACK_FLOOR;
        if has_guard_inside && address < pages.start().offset(PAGE_SIZE) {
            Err(Problem::StackOverflow)
        } else if pages == self.pages && address.offset(REACH) < self.pointer {
            Err(Problem::BelowStackPointer)
        } else {
            Ok(())
        }
    }
}

pub(crate) fn main_stack() -> UserPages {
    UserPages::covering(MAIN_STACK_FLOOR, STACK_MAX).expect("the stack is in user memory")
}

pub(crate) fn is_main_guard(page: UserPage) -> bool {
    page.start().0 == SLOTS_TOP
}

impl AddressSpace {
    /// Finds a place for a new thread's stack. That takes no memory until it is touched.
    pub(crate) fn add_stack(&self) -> Result<UserPages, RegionError> {
        let _reshaping = self.reshaping.lock();
        let mut layout = self.layout.lock();
        let mut slots = Bitmap::new([0; bitmap::words_for(THREAD_MAX)], THREAD_MAX);
        for taken in layout.taken(&self.program.segments) {
            let depth = |address: UserAddress| SLOTS_TOP.saturating_sub(address.0);
            let first = depth(taken.end()) / THREAD_STACK_MAX;
            let end = depth(taken.start()).div_ceil(THREAD_STACK_MAX);
            slots.set(first.min(THREAD_MAX)..end.min(THREAD_MAX));
        }
        let slot = slots.next_clear_run(0, 1).ok_or(RegionError::TooMany)?;
        let start = UserAddress(SLOTS_TOP - slot.end * THREAD_STACK_MAX);
        let pages = UserPages::covering(start, THREAD_STACK_MAX).expect("it is in user memory");
        layout.add(Region::new(pages, Kind::Stack))?;
        Ok(pages)
    }

    pub(crate) fn remove_stack(&self, pages: UserPages) {
        self.close_region(|region| region.pages == pages);
    }
}
