//! Page directories: the kernel's own, and one for each process.
//!
//! A directory owns the frames that it maps: [`PageDirectory::map`] takes a [`Frame`] and
//! [`PageDirectory::unmap`] gives it back, so no frame is freed while a program can reach it. The
//! CPU ignores the rest of an entry that is not present, and `vm` keeps a note there.

use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use x86::controlregs;

use crate::palloc::Frame;
use crate::pte::{
    ACCESSED, ADDRESS, DIRTY, ENTRIES, LARGE, PRESENT, TABLE_SPAN, Table, USER, WRITABLE,
};
use crate::thread::{self, ThreadId};
use crate::vaddr::{PAGE_SIZE, PHYS_BASE, RAM_MAX, UserPage, kernel_pointer};
use crate::{interrupt, scheduler};

const USER_ENTRIES: usize = PHYS_BASE / TABLE_SPAN;

/// Its upper part is copied into every other directory, and does not change after boot.
pub(crate) static KERNEL_DIRECTORY: Table = Table::new();

/// The directory in `cr3`. A kernel thread leaves the last one there, since loading is slow.
static LOADED: AtomicUsize = AtomicUsize::new(0);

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
    if LOADED.swap(directory, Relaxed) != directory {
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
    /// The thread that runs in it.
    thread: spin::Once<ThreadId>,
}

impl PageDirectory {
    pub fn new(mut frame: Frame) -> Self {
        frame.bytes_mut()[..USER_ENTRIES * size_of::<usize>()].fill(0);
        let directory = Self {
            frame,
            thread: spin::Once::new(),
        };
        for index in USER_ENTRIES..ENTRIES {
            directory.root().0[index].store(KERNEL_DIRECTORY.0[index].load(Relaxed), Relaxed);
        }
        directory
    }

    /// Makes this the current thread's address space, for as long as both exist.
    pub fn activate(&self) {
        self.thread.call_once(thread::current);
        assert!(self.is_active(), "a directory serves one thread");
        let mut scheduler = scheduler::lock();
        let previous = scheduler.current_mut().directory.replace(self.physical());
        assert_eq!(previous, None, "a thread has one directory");
        // SAFETY: interrupts are off, and `drop` unloads the directory.
        unsafe { load(self.physical()) };
    }

    pub fn is_active(&self) -> bool {
        self.thread.get() == Some(&thread::current())
    }

    pub fn has_table_for(&self, page: UserPage) -> bool {
        self.slot(page).is_some()
    }

    /// Tables stay until the directory goes.
    pub fn add_table_for(&self, page: UserPage, frame: Frame) {
        self.root().add_table(page.start().0, frame, USER);
    }

    pub fn entry(&self, page: UserPage) -> Entry {
        let bits = self.slot(page).map_or(0, |slot| slot.load(Relaxed));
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

    /// Maps an absent page, as clean and recently used.
    pub fn map(&self, page: UserPage, frame: Frame, access: Access) {
        let writable = if access == Access::Write { WRITABLE } else { 0 };
        let bits = frame.into_physical() | PRESENT | USER | ACCESSED | writable;
        self.replace_absent(page, bits);
    }

    /// Sets the note of an absent page.
    pub fn set_note(&self, page: UserPage, note: usize) {
        self.replace_absent(page, note << 1);
    }

    /// Takes back the frame of a present page, and leaves `note` in its place.
    pub fn unmap(&self, page: UserPage, note: usize) -> Frame {
        let bits = self.change(page, |_| note << 1);
        assert!(bits & PRESENT != 0, "the page is not mapped");
        // SAFETY: `map` gave the frame to this entry, and the CPU has now forgotten the entry.
        unsafe { Frame::from_physical(bits & ADDRESS) }
    }

    /// Copies from a present page, whose process may be in the middle of changing it.
    pub fn copy_out(&self, page: UserPage, offset: usize, bytes: &mut [u8]) {
        assert!(offset <= PAGE_SIZE && bytes.len() <= PAGE_SIZE - offset);
        let _off = interrupt::disable();
        let Entry::Present(Mapped { frame_number, .. }) = self.entry(page) else {
            panic!("the page is not mapped");
        };
        let source = kernel_pointer::<u8>(frame_number * PAGE_SIZE + offset);
        for (index, byte) in bytes.iter_mut().enumerate() {
            // SAFETY: the byte is in a frame that this directory owns, and with interrupts off
            // nobody can unmap or write it. The read is volatile, like one by a device.
            *byte = unsafe { source.add(index).read_volatile() };
        }
    }

    /// Whether a present page was used since the last call.
    pub fn take_accessed(&self, page: UserPage) -> bool {
        let accessed = |bits| bits & (PRESENT | ACCESSED) == PRESENT | ACCESSED;
        accessed(self.change(page, |bits| {
            if accessed(bits) {
                bits & !ACCESSED
            } else {
                bits
            }
        }))
    }

    fn replace_absent(&self, page: UserPage, bits: usize) {
        let slot = self.slot(page).expect("the page has no table");
        assert!(
            slot.swap(bits, Relaxed) & PRESENT == 0,
            "the page is mapped"
        );
    }

    /// Changes an entry that the CPU may have cached, and returns the old one.
    fn change(&self, page: UserPage, update: impl FnOnce(usize) -> usize) -> usize {
        let slot = self.slot(page).expect("the page has no table");
        let _off = interrupt::disable();
        let old = slot.load(Relaxed);
        let new = update(old);
        slot.store(new, Relaxed);
        if new != old && LOADED.load(Relaxed) == self.physical() {
            // SAFETY: dropping a cached translation is harmless.
            unsafe { x86::tlb::flush(page.start().0) };
        }
        old
    }

    fn slot(&self, page: UserPage) -> Option<&AtomicUsize> {
        let address = page.start().0;
        // SAFETY: tables live as long as the directory.
        unsafe { self.root().table(address) }.map(|table| table.entry(address))
    }

    fn root(&self) -> &Table {
        // SAFETY: we own the frame, and use it as nothing else.
        unsafe { &*self.frame.pointer() }
    }

    fn physical(&self) -> usize {
        self.frame.number() * PAGE_SIZE
    }
}

/// Frees the tables. Pages that are still mapped are leaked, so unmap them first.
impl Drop for PageDirectory {
    fn drop(&mut self) {
        if let Some(&id) = self.thread.get() {
            let mut scheduler = scheduler::lock();
            let directory = &mut scheduler.threads[id].directory;
            directory.take_if(|&mut physical| physical == self.physical());
            if LOADED.load(Relaxed) == self.physical() {
                // SAFETY: interrupts are off, and the kernel's directory is static.
                unsafe { load(kernel_directory()) };
            }
        }
        for entry in &self.root().0[..USER_ENTRIES] {
            let bits = entry.load(Relaxed);
            if bits & PRESENT != 0 {
                // SAFETY: `add_table` gave the frame to this entry, and the CPU has let go of us.
                drop(unsafe { Frame::from_physical(bits & ADDRESS) });
            }
        }
    }
}
