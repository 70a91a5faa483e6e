//! Where each page of a process is. The page table itself records it, so there is no second
//! table to keep in step.
//!
//! ```text
//!  Unloaded ──fault──▶ Resident ──evicted dirty──▶ Leaving ──▶ Swapped, or Unloaded if mapped
//!  Swapped  ──fault──▶ Resident ──evicted clean──▶ where it came from
//! ```
//!
//! Only the process itself brings a page in. Any thread may send one out, under the frame
//! table's lock.

use core::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use threads::pagedir::{Entry, PageDirectory};
use threads::palloc::Frame;
use threads::vaddr::{UserPage, UserPages};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Away {
    /// Never touched. It may be no part of the address space at all.
    Unknown,
    /// Valid, and to be made from its file or from zeros.
    Unloaded,
    /// Being written out. Whoever wants it waits.
    Leaving,
    /// The entry owns the slot.
    Swapped { slot_number: usize },
}

impl Away {
    fn to_note(self) -> usize {
        match self {
            Self::Unknown => 0,
            Self::Unloaded => 1,
            Self::Leaving => 2,
            Self::Swapped { slot_number } => 3 + slot_number,
        }
    }

    fn from_note(note: usize) -> Self {
        match note {
            0 => Self::Unknown,
            1 => Self::Unloaded,
            2 => Self::Leaving,
            _ => Self::Swapped {
                slot_number: note - 3,
            },
        }
    }
}

/// The part of an address space that other threads reach through the frame table.
pub(crate) struct PageTable {
    pub directory: PageDirectory,
    // The page numbers that a system call is using, and that must not be evicted.
    pinned_first: AtomicUsize,
    pinned_end: AtomicUsize,
}

impl PageTable {
    pub fn new(frame: Frame) -> Self {
        Self {
            directory: PageDirectory::new(frame),
            pinned_first: AtomicUsize::new(0),
            pinned_end: AtomicUsize::new(0),
        }
    }

    /// `None` if the page is resident.
    pub fn away(&self, page: UserPage) -> Option<Away> {
        match self.directory.entry(page) {
            Entry::Absent { note } => Some(Away::from_note(note)),
            Entry::Present(_) => None,
        }
    }

    pub fn set_away(&self, page: UserPage, away: Away) {
        self.directory.set_note(page, away.to_note());
    }

    pub fn unmap(&self, page: UserPage, away: Away) -> Frame {
        self.directory.unmap(page, away.to_note())
    }

    /// From now on, those of `pages` that are or become resident stay so.
    pub fn pin(&self, pages: UserPages) {
        self.pinned_first.store(pages.numbers().start, SeqCst);
        self.pinned_end.store(pages.numbers().end, SeqCst);
    }

    pub fn unpin(&self) {
        self.pinned_end.store(0, SeqCst);
    }

    /// The answer holds only while interrupts stay off.
    pub fn is_pinned(&self, page: UserPage) -> bool {
        (self.pinned_first.load(SeqCst)..self.pinned_end.load(SeqCst)).contains(&page.number())
    }
}
