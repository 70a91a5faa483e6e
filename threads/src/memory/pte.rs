//! The x86 page table: 1,024 entries, each an address and a few flags. A page directory is a
//! table of tables.

use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::palloc::Frame;
use super::vaddr::{PAGE_SIZE, kernel_pointer};

pub(crate) const ENTRIES: usize = 1024;
/// How much memory one table maps.
pub(crate) const TABLE_SPAN: usize = ENTRIES * PAGE_SIZE;

pub(crate) const PRESENT: usize = 1 << 0;
pub(crate) const WRITABLE: usize = 1 << 1;
pub(crate) const USER: usize = 1 << 2;
pub(crate) const ACCESSED: usize = 1 << 5;
pub(crate) const DIRTY: usize = 1 << 6;
/// In a directory: the entry maps 4 MiB itself, with no table.
pub(crate) const LARGE: usize = 1 << 7;
pub(crate) const ADDRESS: usize = !(PAGE_SIZE - 1);

/// Atomic, because the CPU sets the accessed and dirty flags behind the compiler's back.
#[repr(C, align(4096))]
pub(crate) struct Table(pub [AtomicUsize; ENTRIES]);

impl Table {
    pub(crate) const fn new() -> Self {
        Self([const { AtomicUsize::new(0) }; ENTRIES])
    }

    /// In a directory: gives the 4 MiB around `address` an empty table, made of `frame`.
    pub(crate) fn add_table(&self, address: usize, mut frame: Frame, flags: usize) {
        frame.clear();
        let entry = frame.into_physical() | PRESENT | WRITABLE | flags;
        let previous = self.0[address / TABLE_SPAN].swap(entry, Relaxed);
        assert_eq!(previous, 0, "the address already has a page table");
    }

    /// In a directory: the table for the 4 MiB around `address`.
    ///
    /// # Safety
    ///
    /// That table is not removed while the result is in use.
    pub(crate) unsafe fn table(&self, address: usize) -> Option<&Table> {
        let entry = self.0[address / TABLE_SPAN].load(Relaxed);
        // SAFETY: only `add_table` makes such an entry, and the caller keeps the table alive.
        (entry & (PRESENT | LARGE) == PRESENT).then(|| unsafe { &*kernel_pointer(entry & ADDRESS) })
    }

    /// In a table: the entry for `address`.
    pub(crate) fn entry(&self, address: usize) -> &AtomicUsize {
        &self.0[address / PAGE_SIZE % ENTRIES]
    }
}
