//! Pins: how the file system copies straight between its cache and a program's buffer.
//!
//! The file system holds locks while it copies, and bringing a page in may need those locks. So
//! the pages come in first, and a pin keeps them. The whole protocol is this:
//!
//! 1. A thread publishes the pages that it wants in its [`Pin`], and only then looks whether they
//!    are resident. The clock looks at the pins and evicts in one step, with preemption off. So a
//!    page that the thread saw resident stays so.
//! 2. A pin stops nothing but eviction. Another thread may unmap the pages, or `fork` and make
//!    them read-only, and need not wait. Hence [`PinnedBuffer`] lends no reference. It copies through
//!    the page table, piece by piece, and stops at the first piece that the program itself could
//!    no longer reach. The caller starts over, and its new pin mends the page or ends the process.
//! 3. Threads that wait for a frame with pages pinned could all wait for each other's. Only one
//!    at a time may do so, the holder of [`TURN`], and it pins fewer pages than are kept unpromised.
//!
//! For example, thread A reads 8 kB from a file, and sleeps for the disk with 4 kB copied. Thread
//! B forks, which makes A's buffer read-only. A's next piece is refused, so A lets go of the file.
//! Pinning again gives A its own copy of the pages, and it reads all 8 kB anew.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use pintos_lib::syscall::ATOMIC_WRITE_MAX;
use threads::pagedir::Access;
use threads::synch::Lock;
use threads::vaddr::{PAGE_SIZE, UserAddress, UserPage, UserPages};
use threads::{OutOfMemory, malloc};

use crate::budget::INSTRUCTION_PAGES_MAX;
use crate::fault::{Fault, Problem};
use crate::frame::TABLE;
use crate::thrashing::TURN;
use crate::user_memory::UserMemory;

const PIN_PAGES_MAX: usize = 8;
const _: () = assert!(ATOMIC_WRITE_MAX / PAGE_SIZE + 1 < INSTRUCTION_PAGES_MAX);

/// The pages that one thread has pinned: the address of the first, plus their count.
#[derive(Default)]
pub(crate) struct Pin(AtomicUsize);

impl Pin {
    fn set(&self, pages: UserPages) {
        self.0.store(pages.start().0 + pages.count(), SeqCst);
    }

    fn clear(&self) {
        self.0.store(0, SeqCst);
    }

    fn covers(&self, page: UserPage) -> bool {
        let word = self.0.load(SeqCst);
        page.number().wrapping_sub(word / PAGE_SIZE) < word % PAGE_SIZE
    }
}

/// The pins of all threads of an address space. Used only while the frame table is locked.
#[derive(Default)]
pub(crate) struct Pins(Lock<Vec<Arc<Pin>>>);

impl Pins {
    pub fn add(&self) -> Result<Arc<Pin>, OutOfMemory> {
        let pin = Arc::try_new(Pin::default())?;
        let _table = TABLE.lock();
        let mut pins = self.0.lock();
        pins.try_reserve(1)?;
        pins.push(Arc::clone(&pin));
        Ok(pin)
    }

    pub fn remove(&self, pin: &Arc<Pin>) {
        let _table = TABLE.lock();
        let mut pins = self.0.lock();
        pins.retain(|other| !Arc::ptr_eq(other, pin));
        malloc::shrink(&mut pins);
    }

    pub fn cover(&self, page: UserPage) -> bool {
        self.0.lock().iter().any(|pin| pin.covers(page))
    }
}

/// Bytes of a program that are not evicted until this is dropped, to be copied in order. It
/// borrows the thread's [`UserMemory`], so that thread can neither pin more nor fault meanwhile.
pub struct PinnedBuffer<'a> {
    memory: &'a mut UserMemory,
    start: UserAddress,
    length: usize,
    copied: usize,
    has_failed: bool,
}

impl PinnedBuffer<'_> {
    pub fn length(&self) -> usize {
        self.length
    }

    /// Whether some piece could not be copied.
    pub fn has_failed(&self) -> bool {
        self.has_failed
    }

    /// Stores `piece` in the program's next bytes. Never sleeps.
    pub fn copy_to_user(&mut self, piece: &[u8]) {
        if !self.has_failed {
            let count = self.memory.write_resident(self.next(), piece);
            self.advance(count, piece.len());
        }
    }

    /// Fills `piece` from the program's next bytes, or after a miss with zeros. Never sleeps.
    pub fn copy_from_user(&mut self, piece: &mut [u8]) {
        let mut count = 0;
        if !self.has_failed {
            count = self.memory.read_resident(self.next(), piece);
            self.advance(count, piece.len());
        }
        if self.has_failed {
            piece[count..].fill(0);
        }
    }

    fn next(&self) -> UserAddress {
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

impl UserMemory {
    /// Pins the first [`ATOMIC_WRITE_MAX`] of `length` bytes, and as many more as is cheap. May
    /// sleep, and must be called with no file-system lock held.
    pub fn pin(
        &mut self,
        start: UserAddress,
        length: usize,
        access: Access,
    ) -> Result<PinnedBuffer<'_>, Fault> {
        let mut length = length.min(PIN_PAGES_MAX * PAGE_SIZE - start.offset_in_page());
        let pages = UserPages::covering(start, length).ok_or(Fault {
            address: start,
            access,
            problem: Problem::KernelMemory,
        })?;
        self.pin.set(pages);
        if !pages.iter().all(|page| self.is_ready(page, access)) {
            let gathered = self.gather(start, length, pages, access);
            length = gathered.inspect_err(|_| self.pin.clear())?;
        }
        Ok(PinnedBuffer {
            memory: self,
            start,
            length,
            copied: 0,
            has_failed: false,
        })
    }

    /// Brings `pages` in and pins them. Returns how many of the `length` bytes that covers.
    fn gather(
        &mut self,
        start: UserAddress,
        length: usize,
        pages: UserPages,
        access: Access,
    ) -> Result<usize, Fault> {
        self.pin.clear();
        self.bring_in_missing(start, pages, access)?;
        self.pin.set(pages);
        if pages.iter().all(|page| self.is_ready(page, access)) {
            return Ok(length);
        }
        // Frames are so short that the first pages left while the last ones came.
        self.pin.clear();
        let _turn = TURN.lock();
        let length = length.min(ATOMIC_WRITE_MAX);
        let pages = pages.first((start.offset_in_page() + length).div_ceil(PAGE_SIZE));
        self.pin.set(pages);
        self.bring_in_missing(start, pages, access)?;
        Ok(length)
    }

    fn bring_in_missing(
        &self,
        start: UserAddress,
        pages: UserPages,
        access: Access,
    ) -> Result<(), Fault> {
        (pages.iter())
            .filter(|&page| !self.is_ready(page, access))
            .try_for_each(|page| self.bring_in(start.max(page.start()), access))
    }
}
