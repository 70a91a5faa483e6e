//! Pinning the buffer of a `read` or `write`, so that the file system can copy it under its locks.
//!
//! The file system copies straight between the buffer cache and the program's buffer, with locks
//! held. A page fault then could need those same locks, and deadlock. So the system call first
//! brings the buffer's pages in and *pins* them, which keeps them from being evicted.
//!
//! 1. The thread sets its pin (`pin.rs`) first, and then checks that the pages are present. The
//!    clock checks the pins and unmaps its victim in one step, with preemption off. So a page that
//!    the thread has seen present stays present.
//! 2. A pin stops eviction and nothing else. Another thread may still `munmap` the pages, or `fork`
//!    and make them read-only. So a [`PinnedBuffer`] hands out no reference to the bytes. It copies
//!    each piece through the page table, and stops where the program itself would fault. The system
//!    call then pins again, which either resolves that fault or kills the process.
//! 3. That happens to a thread only once, or a sibling that kept forking could starve it. From then
//!    on it holds the address space's `fork_lock` while it copies to the program, so `fork` waits.
//!    A copy that still fails has lost its pages to `munmap` or `sbrk`, and kills the process.
//!
//! # Example
//!
//! Thread A reads 8 kB from a file, and waits for the disk with 4 kB copied. Thread B forks, which
//! makes A's buffer copy-on-write. A's next piece fails, so A leaves the file system. Pinning again
//! gives A its own copy of the pages, and A reads all 8 kB anew, while B's next `fork` waits.
//!
//! A may not keep the first 4 kB: a `write` could come between the two tries, and A would see half
//! of it. And A does not take `fork_lock` from the start, because every `fork` would then wait for
//! the disk, even where it would have done no harm.

use pintos_lib::syscall::ATOMIC_WRITE_MAX;
use threads::pagedir::Access;
use threads::synch::ReadGuard;
use threads::vaddr::{PAGE_SIZE, UserAddress, UserPages};

use crate::error::{Fault, FaultReason};
use crate::livelock::{INSTRUCTION_PAGES_MAX, THRASHING_LOCK};
use crate::user_memory::UserMemory;

/// The most pages that a thread pins. A longer buffer is moved in parts, so it may be larger than
/// RAM. Eight pages are as large as the whole buffer cache, so longer parts would gain little.
const PINNED_PAGES_MAX: usize = 8;

// An atomic write, however it is aligned, pins fewer frames than `commit.rs` keeps evictable.
const _: () = assert!(ATOMIC_WRITE_MAX / PAGE_SIZE + 1 < INSTRUCTION_PAGES_MAX);

impl UserMemory {
    /// Pages in and pins the start of a buffer: at least [`ATOMIC_WRITE_MAX`] bytes, or all of a
    /// shorter one. [`PinnedBuffer::length`] says how many.
    pub fn pin(
        &mut self,
        start: UserAddress,
        length: usize,
        access: Access,
    ) -> Result<PinnedBuffer<'_>, Fault> {
        let mut length = length.min(PINNED_PAGES_MAX * PAGE_SIZE - start.offset_in_page());
        let pages = UserPages::covering(start, length);
        let pages = pages.ok_or(FaultReason::KernelMemory.at(start, access))?;
        let delays_fork = self.delays_fork.get() && access == Access::Write;
        let _fork_guard = delays_fork.then(|| self.space.fork_lock.read());
        if !self.pin_if_present(pages, access) {
            self.bring_in(start, pages, access)?;
            if !self.pin_if_present(pages, access) {
                // Frames are so scarce that the first pages were evicted while the last came in.
                // Pin fewer, and pin them before they come in (case 2 in `livelock.rs`).
                let _guard = THRASHING_LOCK.lock();
                length = length.min(ATOMIC_WRITE_MAX);
                let pages = pages.first((start.offset_in_page() + length).div_ceil(PAGE_SIZE));
                self.pin.set(pages);
                (self.bring_in(start, pages, access)).inspect_err(|_| self.pin.clear())?;
            }
        }
        Ok(PinnedBuffer {
            memory: self,
            start,
            length,
            copied: 0,
            access,
            has_failed: false,
            _fork_guard,
        })
    }

    /// Pins `pages` if all of them are present, and otherwise none.
    fn pin_if_present(&self, pages: UserPages, access: Access) -> bool {
        self.pin.set(pages);
        let are_present = pages.iter().all(|page| self.is_present(page, access));
        if !are_present {
            self.pin.clear();
        }
        are_present
    }

    /// Resolves the page fault of each of `pages` that would have one. The first fault is at
    /// `start` and not at the start of its page, which could be too far below the stack pointer.
    fn bring_in(&self, start: UserAddress, pages: UserPages, access: Access) -> Result<(), Fault> {
        (pages.iter())
            .filter(|&page| !self.is_present(page, access))
            .try_for_each(|page| self.resolve_fault(start.max(page.start()), access))
    }
}

/// A part of a program's buffer that is pinned until this is dropped, and is copied from front to
/// back. It borrows the thread's [`UserMemory`], so the thread can neither pin more nor take a page
/// fault meanwhile. No method sleeps.
pub struct PinnedBuffer<'a> {
    memory: &'a UserMemory,
    start: UserAddress,
    length: usize,
    copied: usize,
    access: Access,
    has_failed: bool,
    _fork_guard: Option<ReadGuard<'a, ()>>,
}

impl PinnedBuffer<'_> {
    /// Returns how many bytes are pinned.
    pub fn length(&self) -> usize {
        self.length
    }

    /// Returns whether a copy has failed because another thread forked or unmapped the buffer. The
    /// caller must then pin the buffer again and repeat the transfer. A thread is told so at most
    /// once in its life, and any later failure is a [`Fault`].
    pub fn must_be_repeated(&self) -> Result<bool, Fault> {
        if self.has_failed && self.memory.delays_fork.replace(true) {
            return Err(FaultReason::Unmapped.at(self.next_address(), self.access));
        }
        Ok(self.has_failed)
    }

    /// Copies `piece` to the buffer's next bytes. Does nothing once a copy has failed.
    pub fn copy_to_user(&mut self, piece: &[u8]) {
        if !self.has_failed {
            let count = self.memory.write_present(self.next_address(), piece);
            self.advance(count, piece.len());
        }
    }

    /// Fills `piece` from the buffer's next bytes, or with zeros once a copy has failed. So a
    /// program that unmaps a buffer while it writes from it may leave zeros in that part of the
    /// file.
    pub fn copy_from_user(&mut self, piece: &mut [u8]) {
        let mut count = 0;
        if !self.has_failed {
            count = self.memory.read_present(self.next_address(), piece);
            self.advance(count, piece.len());
        }
        if self.has_failed {
            piece[count..].fill(0);
        }
    }

    fn next_address(&self) -> UserAddress {
        self.start.offset(self.copied)
    }

    fn advance(&mut self, count: usize, wanted: usize) {
        self.copied += count;
        self.has_failed = count < wanted;
    }
}

impl Drop for PinnedBuffer<'_> {
    fn drop(&mut self) {
        self.memory.pin.clear();
    }
}
