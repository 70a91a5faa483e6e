//! The frame table: which page is in each frame, and where else its bytes can be had.
//!
//! One lock guards the table and every change of a page from resident to away. Until the
//! shutdown it is never held across I/O, so a fault need not wait for another process's paging.

use alloc::sync::Arc;
use alloc::vec::Vec;

use filesys::File;
use pintos_lib::block::IoError;
use threads::pagedir::{Access, Entry};
use threads::palloc::{self, Frame};
use threads::synch::{Condvar, Lock, LockGuard};
use threads::thread::{self, Ticks};
use threads::vaddr::UserPage;
use threads::{OutOfMemory, fault_injection};

use crate::budget::INSTRUCTION_PAGES_MAX;
use crate::evict::{self, NoVictim, Victims};
use crate::page::{Away, PageTable};
use crate::swap::Slot;

/// How many victims may fail to be written before the one who needs a frame goes without.
const WRITE_FAILURES_MAX: usize = 8;

/// Where a resident page has a copy, which is out of date if the page has been modified.
pub(crate) enum Home {
    /// In the executable, or all zeros.
    Origin,
    Swap(Slot),
    /// In a mapped file, which is also where changes go.
    File(FilePiece),
}

pub(crate) struct FilePiece {
    pub file: File,
    pub offset: u32,
    pub length: usize,
}

impl FilePiece {
    /// Writes the start of `bytes`. Changes to a running executable are refused, as they are for
    /// `write`, and that is no error.
    pub fn write(&self, bytes: &[u8]) -> Result<(), filesys::Error> {
        match self.file.write_at(self.offset, &bytes[..self.length])? {
            count if count == 0 || count == self.length => Ok(()),
            _ => Err(filesys::Error::Io(IoError::Failed)),
        }
    }
}

pub(crate) struct Resident {
    pub owner: Arc<PageTable>,
    pub page: UserPage,
    pub access: Access,
    pub home: Home,
    /// Differs from its home, even if the CPU's dirty flag is clear.
    pub modified: bool,
}

pub(crate) struct FrameTable {
    /// By frame number. Grows as frames are first used, within the capacity it got at boot.
    pub residents: Vec<Option<Resident>>,
    /// The frame that the clock looks at next.
    pub hand: usize,
    /// Writes of pages that are in no frame's entry any more.
    pub writes_in_progress: usize,
    pub is_shutting_down: bool,
    /// How many pages are resident, and the most that `-ul` allows.
    count: usize,
    count_limit: usize,
}

pub(crate) static TABLE: Lock<FrameTable> = Lock::new(FrameTable {
    residents: Vec::new(),
    hand: 0,
    writes_in_progress: 0,
    is_shutting_down: false,
    count: 0,
    count_limit: 0,
});

/// A write has ended, so some page may no longer be [`Away::Leaving`].
pub(crate) static SETTLED: Condvar = Condvar::new();

/// Where those wait who found every frame busy. If they all kept looking, their searches would
/// keep the table from the ones who are about to let a frame go.
static LINE: Lock<()> = Lock::new(());

pub(crate) fn init(user_page_limit: usize) {
    let mut table = TABLE.lock();
    table.residents.reserve_exact(palloc::frame_number_limit());
    table.count_limit = user_page_limit;
}

impl FrameTable {
    fn clean_pages(&self) -> usize {
        self.residents
            .iter()
            .flatten()
            .filter(|page| !page.is_modified())
            .count()
    }

    /// Maps the page.
    pub fn insert(&mut self, frame: Frame, resident: Resident) {
        let number = frame.number();
        if number >= self.residents.len() {
            self.residents.resize_with(number + 1, || None);
        }
        resident
            .owner
            .directory
            .map(resident.page, frame, resident.access);
        self.residents[number] = Some(resident);
        self.count += 1;
    }

    /// Unmaps the page in a frame, and leaves it `away`. Unless the page is the caller's own,
    /// interrupts are off: its process could otherwise change it after the look at the dirty flag.
    pub fn remove(&mut self, number: usize, away: Away) -> (Frame, Resident) {
        let mut resident = self.residents[number].take().expect("the frame is in use");
        self.count -= 1;
        resident.modified = resident.is_modified();
        (resident.owner.unmap(resident.page, away), resident)
    }
}

impl Resident {
    pub fn is_modified(&self) -> bool {
        let entry = self.owner.directory.entry(self.page);
        self.modified || matches!(entry, Entry::Present(mapped) if mapped.dirty)
    }
}

/// Unlocks the table for the time of a write, and returns its result with the table locked again.
pub(crate) fn write_unlocked<T>(
    mut table: LockGuard<'static, FrameTable>,
    write: impl FnOnce() -> T,
) -> (T, LockGuard<'static, FrameTable>) {
    if table.is_shutting_down {
        // The shutdown waits for a moment with no write in progress, which must come.
        return (write(), table);
    }
    table.writes_in_progress += 1;
    drop(table);
    let result = write();
    let mut table = TABLE.lock();
    table.writes_in_progress -= 1;
    SETTLED.notify_all();
    (result, table)
}

/// Locks the table at a moment when `page` is not on its way out.
pub(crate) fn settle(owner: &PageTable, page: UserPage) -> LockGuard<'static, FrameTable> {
    let mut table = TABLE.lock();
    while owner.away(page) == Some(Away::Leaving) {
        table = SETTLED.wait(table);
    }
    table
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// A page table or a kernel stack, which `-ul` does not count.
    Wired,
    /// A user page without which the process cannot go on.
    Needed,
    /// A user page for a caller that has others pinned. If such callers waited for frames, they
    /// could all be waiting for each other's.
    Optional,
}

/// A frame for the kernel's own use, for which the caller holds a [`crate::Reservation`].
///
/// May evict a page, so the caller must hold no file-system lock.
pub fn allocate_wired_frame() -> Result<Frame, OutOfMemory> {
    allocate(Purpose::Wired)
}

pub(crate) fn allocate(purpose: Purpose) -> Result<Frame, OutOfMemory> {
    fault_injection::permit_allocation()?;
    let mut write_failures = 0;
    let mut first_in_line = None;
    while write_failures < WRITE_FAILURES_MAX {
        let table = TABLE.lock();
        if (purpose == Purpose::Wired || table.count < table.count_limit)
            && let Ok(frame) = Frame::allocate()
        {
            return Ok(frame);
        }
        let victims = match write_failures {
            0 => Victims::Any,
            _ if table.clean_pages() > INSTRUCTION_PAGES_MAX => Victims::Clean,
            // The last clean pages would chase each other out for ever.
            _ => Victims::Modified,
        };
        match evict::evict(table, victims) {
            Ok(frame) => return Ok(frame),
            Err(NoVictim::WriteFailed) => write_failures += 1,
            Err(NoVictim::AllBusy) if write_failures > 0 => write_failures += 1,
            Err(NoVictim::AllBusy) if purpose == Purpose::Optional => break,
            // The budget says that some frame can be had, so it is pinned or under I/O just now.
            // Polling for that spares every system call a signal at the end of its pin.
            Err(NoVictim::AllBusy) if first_in_line.is_some() => thread::sleep(Ticks(1)),
            Err(NoVictim::AllBusy) => first_in_line = Some(LINE.lock()),
        }
    }
    Err(OutOfMemory)
}
