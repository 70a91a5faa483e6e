//! The x86's two-level page table, and the bits of a page-table entry (PTE).
//!
//! ```text
//!                   31               22 21           12 11             0
//! virtual address  │ index in directory │ index in table │ offset in page │
//!
//! cr3 ─▶ page directory ─▶ page table ─▶ frame
//! ```
//!
//! For example, `0x0804c123` is byte `0x123` of the frame in entry 76 of the page table in entry 32
//! of the directory. A directory and a table have the same format: 1,024 entries, each with a
//! physical address in its top 20 bits and flags below.

use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::palloc::Frame;
pub(crate) use super::vaddr::ENTRIES;
use super::vaddr::{PAGE_SIZE, kernel_pointer};

/// How much memory one page table maps: 4 MiB.
pub(crate) const TABLE_SPAN: usize = ENTRIES * PAGE_SIZE;

pub(crate) const PRESENT: usize = 1 << 0;
pub(crate) const WRITABLE: usize = 1 << 1;
/// User mode may use the entry.
pub(crate) const USER: usize = 1 << 2;
/// The CPU sets this at each access to the page. Textbooks call it the reference bit.
pub(crate) const ACCESSED: usize = 1 << 5;
/// The CPU sets this at each write to the page.
pub(crate) const DIRTY: usize = 1 << 6;
/// This directory entry maps one large page of 4 MiB, and has no page table.
pub(crate) const LARGE: usize = 1 << 7;
/// The bits that hold the physical address.
pub(crate) const ADDRESS: usize = !(PAGE_SIZE - 1);

/// A page table or a page directory. The entries are atomic because the CPU changes their accessed
/// and dirty bits without the compiler's knowledge.
#[repr(C, align(4096))]
pub(crate) struct Table(pub [AtomicUsize; ENTRIES]);

impl Table {
    pub(crate) const fn new() -> Self {
        Self([const { AtomicUsize::new(0) }; ENTRIES])
    }

    /// Makes `frame` this directory's empty page table for the 4 MiB around `address`.
    pub(crate) fn add_table(&self, address: usize, mut frame: Frame, flags: usize) {
        frame.clear();
        let entry = frame.into_physical() | PRESENT | WRITABLE | flags;
        let previous = self.0[address / TABLE_SPAN].swap(entry, Relaxed);
        assert_eq!(previous, 0, "the address already has a page table");
    }

    /// Returns this directory's page table for the 4 MiB around `address`, if it has one.
    ///
    /// # Safety
    ///
    /// That table must not be removed while the result is in use.
    pub(crate) unsafe fn table(&self, address: usize) -> Option<&Table> {
        let entry = self.0[address / TABLE_SPAN].load(Relaxed);
        // SAFETY: only `add_table` makes such an entry, and the caller keeps the table alive.
        (entry & (PRESENT | LARGE) == PRESENT).then(|| unsafe { &*kernel_pointer(entry & ADDRESS) })
    }

    /// Returns this page table's entry for `address`.
    pub(crate) fn entry(&self, address: usize) -> &AtomicUsize {
        &self.0[address / PAGE_SIZE % ENTRIES]
    }
}
