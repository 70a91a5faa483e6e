//! Commit accounting. This kernel does not overcommit memory: but for the growth of a stack, a lack
//! of memory makes a system call fail, and kills no process.
//!
//! Demand paging gives a page its frame long after `exec`, `fork` or `sbrk` has returned, when it
//! is too late to report an error. So those calls *commit* the page: they count it against a
//! *commit limit*, and fail if it does not fit. Committing only counts, and allocates nothing.
//!
//! | Page | Examples | Needs |
//! |---|---|---|
//! | *wired* | kernel stack, page table | a frame for as long as it exists |
//! | *private* | data, heap, user stack | a frame or a swap slot |
//! | file page | code, mapped file | nothing: it can be read again, so it is not counted |
//!
//! A private page that `fork` has shared counts for both processes, since either may write it. A
//! stack page is committed only when it is first touched, and if that fails the process is killed.
//!
//! # Example
//!
//! There are 500 frames and 1,024 swap slots, and 20 frames are wired. Of the other 480, 32 are
//! kept for file pages. So the limit is 448 + 1,024 = 1,472 private pages. A process that has 800
//! cannot `fork`, even if its child would write none of them.

use core::mem;

use threads::synch::Lock;
use threads::{OutOfMemory, fault_injection};

use crate::livelock::INSTRUCTION_PAGES_MAX;

/// This many frames are never wired. Otherwise the kernel stacks and page tables of many processes
/// could leave no room to run them. Ten threads can each have the six pages of an instruction.
const UNWIRED_FRAMES_MIN: usize = 64;
/// The most frames that are kept for file pages: enough for the code of a small program.
const FILE_PAGE_FRAMES_MAX: usize = 32;

struct CommitAccount {
    frames: usize,
    user_page_limit: usize,
    swap_slots: usize,
    /// The sums over all [`Commitment`]s.
    wired: usize,
    private: usize,
}

static COMMIT_ACCOUNT: Lock<CommitAccount> = Lock::new(CommitAccount {
    frames: 0,
    user_page_limit: 0,
    swap_slots: 0,
    wired: 0,
    private: 0,
});

pub(crate) fn init(frames: usize, user_page_limit: usize, swap_slots: usize) {
    let mut account = COMMIT_ACCOUNT.lock();
    account.frames = frames;
    account.user_page_limit = user_page_limit;
    account.swap_slots = swap_slots;
}

impl CommitAccount {
    /// Returns whether these totals are within the commit limit.
    fn is_within_limit(&self, wired: usize, private: usize) -> bool {
        let unwired = self.frames.saturating_sub(wired);
        let for_user_pages = unwired.min(self.user_page_limit);
        // When private pages fill swap and all their frames, programs must still be able to run. So
        // the 6 pages of one instruction always have frames that can be evicted.
        let for_files = (for_user_pages / 2).clamp(INSTRUCTION_PAGES_MAX, FILE_PAGE_FRAMES_MAX);
        let private_limit = for_user_pages.saturating_sub(for_files) + self.swap_slots;
        unwired >= UNWIRED_FRAMES_MIN && private <= private_limit
    }
}

/// A number of committed pages. Dropping it uncommits them. Making, changing or dropping one may
/// sleep for a moment, but never waits for the disk.
#[derive(Default)]
pub struct Commitment {
    wired: usize,
    private: usize,
}

impl Commitment {
    /// Commits wired pages. The owner may call [`crate::allocate_wired_frame`] once for each.
    pub fn wired(pages: usize) -> Result<Self, OutOfMemory> {
        Self::new(pages, 0)
    }

    pub(crate) fn private(pages: usize) -> Result<Self, OutOfMemory> {
        Self::new(0, pages)
    }

    /// Commits the same number of pages again, for the child of `fork`.
    pub(crate) fn duplicate(&self) -> Result<Self, OutOfMemory> {
        Self::new(self.wired, self.private)
    }

    fn new(wired: usize, private: usize) -> Result<Self, OutOfMemory> {
        fault_injection::permit_allocation()?;
        let mut account = COMMIT_ACCOUNT.lock();
        if !account.is_within_limit(account.wired + wired, account.private + private) {
            return Err(OutOfMemory);
        }
        account.wired += wired;
        account.private += private;
        Ok(Self { wired, private })
    }

    pub(crate) fn merge(&mut self, mut other: Self) {
        self.wired += mem::take(&mut other.wired);
        self.private += mem::take(&mut other.private);
    }

    pub(crate) fn uncommit_wired(&mut self, pages: usize) {
        self.wired -= pages;
        COMMIT_ACCOUNT.lock().wired -= pages;
    }

    pub(crate) fn uncommit_private(&mut self, pages: usize) {
        self.private -= pages;
        COMMIT_ACCOUNT.lock().private -= pages;
    }
}

impl Drop for Commitment {
    fn drop(&mut self) {
        if self.wired + self.private > 0 {
            let mut account = COMMIT_ACCOUNT.lock();
            account.wired -= self.wired;
            account.private -= self.private;
        }
    }
}
