//! Page directories: the kernel's own, and one for each process.
//!
//! An entry that maps a frame is one of its holders, so no frame is freed while a program can
//! reach it. The CPU ignores the rest of an entry that is not present, and `vm` keeps a note there.
//!
//! Any number of threads may use a directory at once. Each method works with preemption off, and
//! none lends out a reference to a table or to a program's bytes.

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

const USER_ENTRIES: usize = PHYS_BASE / TABLE_SPAN;

/// Its upper part is copied into every other directory, and does not change after boot.
pub(crate) static KERNEL_DIRECTORY: Table = Table::new();

/// The directory in `cr3`. A kernel thread leaves the last one there, since loading is slow.
static LOADED: AtomicUsize = AtomicUsize::new(0);
/// The one before it, or else the kernel's. When a process ends, that is often its parent's.
static PREVIOUS: AtomicUsize = AtomicUsize::new(0);

pub(crate) fn kernel_directory() -> usize {
    &raw const KERNEL_DIRECTORY as usize - PHYS_BASE
}

/// # Safety
///
/// Call once, from code and a stack above [`PHYS_BASE`].
pub(crate) unsafe fn init() {
    let entries = &KERNEL_DIRECTORY.0[USER_ENTRIES..];
    for (entry, physical) in entries.iter().zip((0..RAM_MAX).step_by(TABLE_SPAN)) {
        entry.store(physical | PRESENT | WRITABLE | LARGE, Relaxed);
    }
    // SAFETY: it maps RAM where the boot tables did.
    unsafe { load(kernel_directory()) };
}

/// # Safety
///
/// Interrupts are off, and `directory` is the physical address of a live directory.
pub(crate) unsafe fn load(directory: usize) {
    let previous = LOADED.swap(directory, Relaxed);
    if previous != directory {
        PREVIOUS.store(previous, Relaxed);
        // SAFETY: every directory maps the kernel alike.
        unsafe { controlregs::cr3_write(directory as u64) };
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Access {
    Read,
    /// Includes reading.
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

/// What a directory says about one page.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Entry {
    /// The note has 31 bits, and is 0 until someone sets it.
    Absent {
        note: usize,
    },
    Present(Mapped),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mapped {
    pub frame_number: usize,
    pub access: Access,
    pub accessed: bool,
    pub dirty: bool,
}

pub struct PageDirectory {
    frame: Frame,
}

impl PageDirectory {
    pub fn new(mut frame: Frame) -> Self {
        frame.clear();
        let directory = Self { frame };
        for index in USER_ENTRIES..ENTRIES {
            directory.root().0[index].store(KERNEL_DIRECTORY.0[index].load(Relaxed), Relaxed);
        }
        directory
    }

    pub fn has_table_for(&self, page: UserPage) -> bool {
        self.slot(page, &preemption::disable()).is_some()
    }

    pub fn add_table_for(&self, page: UserPage, frame: Frame) {
        self.root().add_table(page.start().0, frame, USER);
    }

    /// Frees the table. Pages that it still maps are leaked, and so stay safe to reach.
    pub fn remove_table_for(&self, page: UserPage) {
        let _alone = alone_to_free();
        let bits = self.root().0[page.start().0 / TABLE_SPAN].swap(0, Relaxed);
        assert!(bits & PRESENT != 0, "the page has no table");
        self.flush(page);
        // SAFETY: `add_table` gave the frame to this entry, and the CPU has now forgotten the
        // entry. No other thread is using the table, since it would have preemption off.
        drop(unsafe { Frame::from_physical(bits & ADDRESS) });
    }

    pub fn entry(&self, page: UserPage) -> Entry {
        let alone = preemption::disable();
        let bits = self.slot(page, &alone).map_or(0, |slot| slot.load(Relaxed));
        if bits & PRESENT == 0 {
            return Entry::Absent { note: bits >> 1 };
        }
        Entry::Present(Mapped {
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

    /// Maps a page, as clean and recently used, in place of whatever was there.
    pub fn map(&self, page: UserPage, frame: SharedFrame, access: Access) {
        let flags = PRESENT | USER | ACCESSED | access.flag();
        self.replace(page, frame.into_physical() | flags);
    }

    /// Leaves a page absent, with this note. Returns whether it was present and dirty.
    pub fn set_note(&self, page: UserPage, note: usize) -> bool {
        self.replace(page, note << 1) & (PRESENT | DIRTY) == PRESENT | DIRTY
    }

    /// Does nothing to an absent page.
    pub fn set_access(&self, page: UserPage, access: Access) {
        self.change_flags(page, |bits| bits & !WRITABLE | access.flag());
    }

    /// Whether a present page was used since the last call.
    pub fn take_accessed(&self, page: UserPage) -> bool {
        self.change_flags(page, |bits| bits & !ACCESSED) & ACCESSED != 0
    }

    /// Reads bytes within one page, as the program would. False where it would fault.
    pub fn read(&self, start: UserAddress, bytes: &mut [u8]) -> bool {
        let alone = preemption::disable();
        let source = self.reach(start, bytes.len(), Access::Read, &alone);
        // SAFETY: see `reach`.
        source.is_some_and(|source| unsafe {
            ptr::copy_nonoverlapping(source, bytes.as_mut_ptr(), bytes.len());
            true
        })
    }

    /// Writes bytes within one page, as the program would. False where it would fault.
    pub fn write(&self, start: UserAddress, bytes: &[u8]) -> bool {
        let alone = preemption::disable();
        let target = self.reach(start, bytes.len(), Access::Write, &alone);
        // SAFETY: see `reach`.
        target.is_some_and(|target| unsafe {
            ptr::copy_nonoverlapping(bytes.as_ptr(), target, bytes.len());
            true
        })
    }

    /// Does what the CPU does for an access, and returns where the kernel sees the bytes. While
    /// preemption stays off they remain in a frame that this directory holds, to which no
    /// reference exists, and which nobody else uses.
    fn reach(
        &self,
        start: UserAddress,
        length: usize,
        access: Access,
        alone: &PreemptionOff,
    ) -> Option<*mut u8> {
        assert!(length <= PAGE_SIZE - start.offset_in_page());
        let slot = self.slot(start.page()?, alone)?;
        let (bits, needed) = (slot.load(Relaxed), PRESENT | access.flag());
        let dirty = if access == Access::Write { DIRTY } else { 0 };
        (bits & needed == needed).then(|| {
            slot.store(bits | ACCESSED | dirty, Relaxed);
            kernel_pointer((bits & ADDRESS) + start.offset_in_page())
        })
    }

    /// Returns the old entry.
    fn replace(&self, page: UserPage, bits: usize) -> usize {
        let alone = alone_to_free();
        let slot = self.slot(page, &alone).expect("the page has no table");
        let old = slot.swap(bits, Relaxed);
        if old & PRESENT != 0 {
            self.flush(page);
            // SAFETY: `map` made this entry a holder, and the CPU has now forgotten the entry.
            drop(unsafe { SharedFrame::from_physical(old & ADDRESS) });
        }
        old
    }

    /// Returns the old entry, or 0 for an absent page.
    fn change_flags(&self, page: UserPage, update: impl FnOnce(usize) -> usize) -> usize {
        let alone = preemption::disable();
        let is_present = |slot: &&AtomicUsize| slot.load(Relaxed) & PRESENT != 0;
        let Some(slot) = self.slot(page, &alone).filter(is_present) else {
            return 0;
        };
        let old = slot.load(Relaxed);
        let new = update(old);
        if new != old {
            slot.store(new, Relaxed);
            self.flush(page);
        }
        old
    }

    fn flush(&self, page: UserPage) {
        if LOADED.load(Relaxed) == self.physical() {
            // SAFETY: dropping a cached translation is harmless.
            unsafe { x86::tlb::flush(page.start().0) };
        }
    }

    fn slot<'a>(&'a self, page: UserPage, _: &'a PreemptionOff) -> Option<&'a AtomicUsize> {
        let address = page.start().0;
        // SAFETY: no other thread runs while the result lives, so none can remove the table.
        unsafe { self.root().table(address) }.map(|table| table.entry(address))
    }

    fn root(&self) -> &Table {
        // SAFETY: we own the frame, and use it as nothing else.
        unsafe { &*self.frame.pointer() }
    }

    pub(crate) fn physical(&self) -> usize {
        self.frame.number() * PAGE_SIZE
    }
}

/// A handler runs even with preemption off, so it could free what a thread is in the midst of using.
fn alone_to_free() -> PreemptionOff {
    assert!(!interrupt::in_handler(), "a handler must not unmap");
    preemption::disable()
}

/// Frees the tables. Pages that are still mapped are leaked, so unmap them first.
impl Drop for PageDirectory {
    fn drop(&mut self) {
        let off = interrupt::disable();
        if LOADED.load(Relaxed) == self.physical() {
            // SAFETY: interrupts are off, and a directory that is dropped leaves `PREVIOUS`.
            unsafe { load(PREVIOUS.load(Relaxed)) };
        }
        if PREVIOUS.load(Relaxed) == self.physical() {
            PREVIOUS.store(kernel_directory(), Relaxed);
        }
        drop(off);
        // Nearly all entries are empty, so look at several at a time.
        let groups = self.root().0[..USER_ENTRIES].as_chunks::<16>().0.iter();
        let in_use =
            groups.filter(|group| group.iter().fold(0, |all, e| all | e.load(Relaxed)) != 0);
        for entry in in_use.flatten() {
            let bits = entry.load(Relaxed);
            if bits & PRESENT != 0 {
                // SAFETY: `add_table` gave the frame to this entry, and the CPU has let go of us.
                drop(unsafe { Frame::from_physical(bits & ADDRESS) });
            }
        }
    }
}
