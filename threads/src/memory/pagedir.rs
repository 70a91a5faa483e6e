//! Page directories, the hardware's page tables: one for the kernel, and one for each process.
//!
//! A present page-table entry owns one reference to its [`SharedFrame`], so no frame is freed while
//! a program can reach it. The CPU ignores the other 31 bits of an entry that is not present, and
//! `vm/src/page.rs` uses them as its supplemental page table.
//!
//! Any number of threads may use a directory at once. Each method does its work with preemption
//! off, never sleeps, and returns no reference to a table or to a program's bytes. A method that
//! changes a present entry also flushes it from the TLB, the CPU's cache of translations.

use core::ptr;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use x86::controlregs;

use super::palloc::{Frame, SharedFrame};
use super::pte::{
    ACCESSED, ADDRESS, DIRTY, ENTRIES, LARGE, PRESENT, TABLE_SPAN, Table, USER, WRITABLE,
};
use super::vaddr::{PAGE_SIZE, PHYS_BASE, RAM_MAX, UserAddress, UserPage, kernel_pointer};
use crate::cpu::interrupt;
use crate::cpu::preemption::{self, PreemptionOff};

/// The first 768 entries of a directory map user memory, and the rest map the kernel.
const USER_ENTRIES: usize = PHYS_BASE / TABLE_SPAN;

/// Maps only the kernel. Every other directory copies its entries, which do not change after boot.
pub(crate) static KERNEL_DIRECTORY: Table = Table::new();

/// The physical address of the directory in the register `cr3`. Loading `cr3` flushes the TLB, so a
/// kernel thread runs with whichever directory is there (what Linux calls lazy TLB mode).
static LOADED: AtomicUsize = AtomicUsize::new(0);
/// The directory that was loaded before [`LOADED`], or the kernel's if that one has been freed.
/// Only [`unload`] uses this, as a trick for speed.
static PREVIOUSLY_LOADED: AtomicUsize = AtomicUsize::new(0);

/// Returns the physical address of [`KERNEL_DIRECTORY`].
pub(crate) fn kernel_directory() -> usize {
    &raw const KERNEL_DIRECTORY as usize - PHYS_BASE
}

/// Maps all physical memory at [`PHYS_BASE`] with large pages, and leaves the boot page tables.
///
/// # Safety
///
/// Call this once, from code and a stack above [`PHYS_BASE`].
pub(crate) unsafe fn init() {
    let entries = &KERNEL_DIRECTORY.0[USER_ENTRIES..];
    for (entry, physical) in entries.iter().zip((0..RAM_MAX).step_by(TABLE_SPAN)) {
        entry.store(physical | PRESENT | WRITABLE | LARGE, Relaxed);
    }
    // SAFETY: the new directory maps RAM at the same addresses as the boot page tables did.
    unsafe { load(kernel_directory()) };
}

/// Switches the CPU to the address space of `directory`, unless it is there already.
///
/// # Safety
///
/// Interrupts are off, and `directory` is the physical address of a live directory.
pub(crate) unsafe fn load(directory: usize) {
    let previous = LOADED.swap(directory, Relaxed);
    if previous != directory {
        PREVIOUSLY_LOADED.store(previous, Relaxed);
        // SAFETY: every directory maps the kernel at the same addresses.
        unsafe { controlregs::cr3_write(directory as u64) };
    }
}

/// Makes sure that the CPU does not use `directory` again, so that it can be freed.
///
/// Switching to the kernel's directory would be correct too. But the next process to run is often
/// the exiting one's parent, whose directory was loaded before. Switching straight to that saves a
/// TLB flush, which under QEMU is about a tenth of the time of a short `exec` and `wait`.
fn unload(directory: usize) {
    let _interrupts_off = interrupt::disable();
    if LOADED.load(Relaxed) == directory {
        // SAFETY: interrupts are off, and the lines below keep freed directories out of this
        // variable.
        unsafe { load(PREVIOUSLY_LOADED.load(Relaxed)) };
    }
    if PREVIOUSLY_LOADED.load(Relaxed) == directory {
        PREVIOUSLY_LOADED.store(kernel_directory(), Relaxed);
    }
}

/// A kind of memory access, or the permission for it. `Read` is less than `Write`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Access {
    Read,
    /// Permission to write includes permission to read.
    Write,
}

impl Access {
    const fn flag(self) -> usize {
        match self {
            Self::Read => 0,
            Self::Write => WRITABLE,
        }
    }
}

/// A page-table entry, decoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pte {
    /// An access would cause a page fault. The 31 bits are 0 until the kernel sets them.
    NotPresent {
        software_bits: usize,
    },
    Present(PresentPte),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PresentPte {
    pub frame_number: usize,
    pub access: Access,
    pub accessed: bool,
    pub dirty: bool,
}

/// A process's page directory, with its page tables.
pub struct PageDirectory {
    frame: Frame,
}

impl PageDirectory {
    /// Makes `frame` a directory that maps the kernel and no user page.
    pub fn new(mut frame: Frame) -> Self {
        frame.clear();
        let directory = Self { frame };
        for index in USER_ENTRIES..ENTRIES {
            directory.root().0[index].store(KERNEL_DIRECTORY.0[index].load(Relaxed), Relaxed);
        }
        directory
    }

    /// Returns whether the page table that would hold the entry of `page` exists.
    pub fn has_table_for(&self, page: UserPage) -> bool {
        self.pte(page, &preemption::disable()).is_some()
    }

    /// Makes `frame` the empty page table for `page`, which must have none.
    pub fn add_table_for(&self, page: UserPage, frame: Frame) {
        self.root().add_table(page.start().0, frame, USER);
    }

    /// Frees the page table for `page`. Frames that it still maps are leaked, so unmap them first.
    pub fn remove_table_for(&self, page: UserPage) {
        let _preemption_off = disable_preemption_to_unmap();
        let bits = self.root().0[page.start().0 / TABLE_SPAN].swap(0, Relaxed);
        assert!(bits & PRESENT != 0, "the page has no table");
        self.flush(page);
        // SAFETY: `add_table` gave the frame to this entry, which is now cleared and flushed. No
        // other thread is in the middle of using the table, since it would have preemption off.
        drop(unsafe { Frame::from_physical(bits & ADDRESS) });
    }

    /// Returns the entry of `page`. A page with no page table has an entry of all zeros.
    pub fn entry(&self, page: UserPage) -> Pte {
        let preemption_off = preemption::disable();
        let bits = self
            .pte(page, &preemption_off)
            .map_or(0, |pte| pte.load(Relaxed));
        if bits & PRESENT == 0 {
            return Pte::NotPresent {
                software_bits: bits >> 1,
            };
        }
        Pte::Present(PresentPte {
            frame_number: bits / PAGE_SIZE,
            access: if bits & WRITABLE == 0 {
                Access::Read
            } else {
                Access::Write
            },
            accessed: bits & ACCESSED != 0,
            dirty: bits & DIRTY != 0,
        })
    }

    /// Maps `page` to `frame`, replacing its old entry. The new entry is clean, and is marked as
    /// accessed so that the page is not evicted before its first use. Its page table must exist.
    pub fn map(&self, page: UserPage, frame: SharedFrame, access: Access) {
        let flags = PRESENT | USER | ACCESSED | access.flag();
        self.replace(page, frame.into_physical() | flags);
    }

    /// Unmaps `page`, and stores `software_bits` in its entry. Returns whether the old entry was
    /// present and dirty. The page table must exist.
    pub fn set_not_present(&self, page: UserPage, software_bits: usize) -> bool {
        self.replace(page, software_bits << 1) & (PRESENT | DIRTY) == PRESENT | DIRTY
    }

    /// Makes `page` read-only or writable, if it is present.
    pub fn set_access(&self, page: UserPage, access: Access) {
        self.change_flags(page, |bits| bits & !WRITABLE | access.flag());
    }

    /// Clears the accessed bit of `page`, and returns whether it was set.
    pub fn test_and_clear_accessed(&self, page: UserPage) -> bool {
        self.change_flags(page, |bits| bits & !ACCESSED) & ACCESSED != 0
    }

    /// Copies from user memory into `bytes`, within one page. Returns false, and copies nothing, if
    /// the program would get a page fault there.
    // Every system call reads its arguments this way. Inlined, the copy is a few moves, not a call.
    #[inline(always)]
    pub fn read(&self, start: UserAddress, bytes: &mut [u8]) -> bool {
        let preemption_off = preemption::disable();
        let source = self.translate(start, bytes.len(), Access::Read, &preemption_off);
        // SAFETY: `translate` returned a pointer to that many bytes, and preemption is still off.
        source.is_some_and(|source| unsafe {
            ptr::copy_nonoverlapping(source, bytes.as_mut_ptr(), bytes.len());
            true
        })
    }

    /// Copies `bytes` to user memory, within one page. Returns false, and copies nothing, if the
    /// program would get a page fault there.
    pub fn write(&self, start: UserAddress, bytes: &[u8]) -> bool {
        let preemption_off = preemption::disable();
        let target = self.translate(start, bytes.len(), Access::Write, &preemption_off);
        // SAFETY: `translate` returned a pointer to that many bytes, and preemption is still off.
        target.is_some_and(|target| unsafe {
            ptr::copy_nonoverlapping(bytes.as_ptr(), target, bytes.len());
            true
        })
    }

    /// Does in software what the MMU does for an access: checks the entry, and sets its accessed
    /// and dirty bits. Returns the kernel's address for the bytes.
    ///
    /// The pointer is valid while preemption stays off: the entry keeps the frame allocated, no
    /// other thread can run, and no Rust reference to a mapped frame exists.
    // Inlined for the same reason as `read`.
    #[inline(always)]
    fn translate(
        &self,
        start: UserAddress,
        length: usize,
        access: Access,
        preemption_off: &PreemptionOff,
    ) -> Option<*mut u8> {
        assert!(length <= PAGE_SIZE - start.offset_in_page());
        let pte = self.pte(start.page()?, preemption_off)?;
        let (bits, needed) = (pte.load(Relaxed), PRESENT | access.flag());
        let dirty = if access == Access::Write { DIRTY } else { 0 };
        (bits & needed == needed).then(|| {
            pte.store(bits | ACCESSED | dirty, Relaxed);
            kernel_pointer((bits & ADDRESS) + start.offset_in_page())
        })
    }

    /// Replaces the entry of `page`, drops its reference to a frame, and returns the old entry.
    fn replace(&self, page: UserPage, bits: usize) -> usize {
        let preemption_off = disable_preemption_to_unmap();
        let pte = self
            .pte(page, &preemption_off)
            .expect("the page has no table");
        let old = pte.swap(bits, Relaxed);
        if old & PRESENT != 0 {
            self.flush(page);
            // SAFETY: `map` gave a reference to this entry, which is now replaced and flushed.
            drop(unsafe { SharedFrame::from_physical(old & ADDRESS) });
        }
        old
    }

    /// Updates the entry of a present page. Returns the old entry, or 0 if the page is not present.
    fn change_flags(&self, page: UserPage, update: impl FnOnce(usize) -> usize) -> usize {
        let preemption_off = preemption::disable();
        let is_present = |pte: &&AtomicUsize| pte.load(Relaxed) & PRESENT != 0;
        let Some(pte) = self.pte(page, &preemption_off).filter(is_present) else {
            return 0;
        };
        let old = pte.load(Relaxed);
        let new = update(old);
        if new != old {
            pte.store(new, Relaxed);
            self.flush(page);
        }
        old
    }

    /// Removes `page` from the TLB, which holds entries of the loaded directory only.
    fn flush(&self, page: UserPage) {
        if LOADED.load(Relaxed) == self.physical() {
            // SAFETY: dropping a cached translation is harmless.
            unsafe { x86::tlb::flush(page.start().0) };
        }
    }

    fn pte<'a>(&'a self, page: UserPage, _: &'a PreemptionOff) -> Option<&'a AtomicUsize> {
        let address = page.start().0;
        // SAFETY: no other thread runs while the result lives, so none can remove the table.
        unsafe { self.root().table(address) }.map(|table| table.entry(address))
    }

    fn root(&self) -> &Table {
        // SAFETY: we own the frame, and use it as nothing else.
        unsafe { &*self.frame.pointer() }
    }

    /// Returns the directory's physical address, for [`load`].
    pub(crate) fn physical(&self) -> usize {
        self.frame.number() * PAGE_SIZE
    }
}

/// An interrupt handler runs even while preemption is off. If it could unmap, it could free a frame
/// that the interrupted thread is using.
fn disable_preemption_to_unmap() -> PreemptionOff {
    assert!(!interrupt::in_handler(), "a handler must not unmap");
    preemption::disable()
}

/// Frees the page tables. Frames that they still map are leaked, so unmap them first.
impl Drop for PageDirectory {
    fn drop(&mut self) {
        unload(self.physical());
        for entry in &self.root().0[..USER_ENTRIES] {
            let bits = entry.load(Relaxed);
            if bits & PRESENT != 0 {
                // SAFETY: `add_table` gave the frame to this entry, and the directory is unloaded.
                drop(unsafe { Frame::from_physical(bits & ADDRESS) });
            }
        }
    }
}
