//! User stacks: where each lies, and which accesses count as stack growth.
//!
//! A stack is a region of fixed size whose pages cost nothing until they are touched. An unmapped
//! *guard page* under each stack catches an overflow.
//!
//! ```text
//! 0xc0000000 ┬ the main thread's stack, 8 MiB
//! 0xbf800000 ┼ its guard page, which is outside its region
//! 0xbf7ff000 ┼ a second thread's stack, 256 kB, whose lowest page is its guard
//! 0xbf7bf000 ┼ a third thread's stack, and so on
//! ```

use pintos_lib::bitmap::{self, Bitmap};
use pintos_lib::syscall::{STACK_MAX, THREAD_MAX, THREAD_STACK_MAX};
use threads::OutOfMemory;
use threads::vaddr::{PAGE_SIZE, UserAddress, UserPage, UserPages};

use crate::address_space::AddressSpace;
use crate::error::{FaultReason, RegionError};
use crate::region::{MAIN_STACK_BOTTOM, Region, RegionKind};

/// The address of the main stack's guard page, which is also the top of slot 0.
const MAIN_GUARD: usize = MAIN_STACK_BOTTOM.0 - PAGE_SIZE;
/// The instruction `pusha` writes this many bytes below the stack pointer before it moves it.
const PUSHA_BYTES: usize = 32;

/// One thread's stack.
#[derive(Clone, Copy)]
pub(crate) struct UserStack {
    pub pages: UserPages,
    /// The thread's stack pointer when it last entered the kernel.
    pub pointer: UserAddress,
}

impl UserStack {
    /// Checks this thread's first touch of `address`, in the stack region `region`.
    ///
    /// An access far below the thread's own stack pointer is a bug, and not growth. Another
    /// thread's stack pointer is not known here, so any page of its stack but the guard is allowed.
    pub fn check_growth(self, region: UserPages, address: UserAddress) -> Result<(), FaultReason> {
        let is_main_stack = region.start() == MAIN_STACK_BOTTOM;
        if !is_main_stack && address < region.start().offset(PAGE_SIZE) {
            Err(FaultReason::StackOverflow)
        } else if region == self.pages && address.offset(PUSHA_BYTES) < self.pointer {
            Err(FaultReason::BelowStackPointer)
        } else {
            Ok(())
        }
    }
}

pub(crate) fn is_main_guard(page: UserPage) -> bool {
    page.start().0 == MAIN_GUARD
}

impl AddressSpace {
    /// Adds the main thread's stack to a new address space, and returns its pages.
    pub(crate) fn add_main_stack(&self) -> Result<UserPages, OutOfMemory> {
        let pages = UserPages::covering(MAIN_STACK_BOTTOM, STACK_MAX).expect("not user memory");
        (self.memory_map.lock()).add(Region::new(pages, RegionKind::Stack))?;
        Ok(pages)
    }

    /// Adds a stack in the highest slot that nothing overlaps, and returns its pages.
    pub(crate) fn add_thread_stack(&self) -> Result<UserPages, RegionError> {
        let _guard = self.mmap_lock.lock();
        let mut map = self.memory_map.lock();
        let mut overlapped = Bitmap::new([0; bitmap::words_for(THREAD_MAX)], THREAD_MAX);
        for pages in self.occupied(&map) {
            let depth = |address: UserAddress| MAIN_GUARD.saturating_sub(address.0);
            let first = depth(pages.end()) / THREAD_STACK_MAX;
            let end = depth(pages.start()).div_ceil(THREAD_STACK_MAX);
            overlapped.set(first.min(THREAD_MAX)..end.min(THREAD_MAX));
        }
        let free = overlapped.next_clear_run(0, 1);
        let slot = free.ok_or(RegionError::TooMany)?.start;
        let start = UserAddress(MAIN_GUARD - (slot + 1) * THREAD_STACK_MAX);
        let pages = UserPages::covering(start, THREAD_STACK_MAX).expect("not user memory");
        map.add(Region::new(pages, RegionKind::Stack))?;
        Ok(pages)
    }

    pub(crate) fn remove_thread_stack(&self, pages: UserPages) {
        self.remove_region(|region| region.pages == pages);
    }
}
