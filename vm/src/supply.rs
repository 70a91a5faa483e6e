//! Getting a frame: a free one if there is one, or else by eviction.
//!
//! These may sleep, and may write to a mapped file, so the caller holds no file-system lock.

use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use threads::palloc::Frame;
use threads::synch::Lock;
use threads::thread::{self, Ticks};
use threads::{OutOfMemory, fault_injection};

use crate::budget::INSTRUCTION_PAGES_MAX;
use crate::evict::{self, NoVictim, Victims};
use crate::frame::{FrameTable, TABLE};

/// How many victims may fail to be written before the one who needs a frame goes without.
const WRITE_FAILURES_MAX: usize = 8;

/// How many more frames `-ul` lets user pages have.
static QUOTA_LEFT: AtomicUsize = AtomicUsize::new(0);

/// Where those wait who found every frame busy. If they all kept looking, their searches would
/// keep the table from the ones who are about to let a frame go.
static LINE: Lock<()> = Lock::new(());

pub(crate) fn init(user_page_limit: usize) {
    QUOTA_LEFT.store(user_page_limit, Relaxed);
}

/// Counts a frame against `-ul`, from before it is filled until after it is written out.
pub(crate) struct Quota(());

impl Quota {
    fn take() -> Option<Self> {
        let taken = QUOTA_LEFT.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1));
        taken.ok().map(|_| Self(()))
    }
}

impl Drop for Quota {
    fn drop(&mut self) {
        QUOTA_LEFT.fetch_add(1, Relaxed);
    }
}

/// A frame for a user page, which holds none yet.
pub(crate) struct Spare {
    pub frame: Frame,
    pub quota: Quota,
}

impl From<Spare> for Frame {
    fn from(spare: Spare) -> Self {
        spare.frame
    }
}

/// A page that has a colour gets the same frame each time, if that one is free.
pub(crate) fn allocate_spare(color: Option<usize>) -> Result<Spare, OutOfMemory> {
    free_or_evicted(|| {
        let quota = Quota::take()?;
        let frame = color.map_or_else(Frame::allocate, Frame::allocate_colored);
        frame.ok().map(|frame| Spare { frame, quota })
    })
}

/// A frame for a page table or a kernel stack, for which the caller holds a
/// [`crate::Commitment`].
pub fn allocate_wired_frame() -> Result<Frame, OutOfMemory> {
    free_or_evicted(|| Frame::allocate().ok())
}

fn free_or_evicted<T: From<Spare>>(take_free: impl Fn() -> Option<T>) -> Result<T, OutOfMemory> {
    fault_injection::permit_allocation()?;
    let mut write_failures = 0;
    let mut first_in_line = None;
    while write_failures < WRITE_FAILURES_MAX {
        let table = TABLE.lock();
        if let Some(frame) = take_free() {
            return Ok(frame);
        }
        let victims = match write_failures {
            0 => Victims::Any,
            _ if table.clean_pages() > INSTRUCTION_PAGES_MAX => Victims::Clean,
            // The last clean pages would chase each other out for ever.
            _ => Victims::Modified,
        };
        match evict::evict(table, victims) {
            Ok(spare) => return Ok(spare.into()),
            Err(NoVictim::WriteFailed) => write_failures += 1,
            Err(NoVictim::AllBusy) if write_failures > 0 => write_failures += 1,
            // The budget says that some frame can be had, so it is pinned or under I/O just now.
            // Polling for that spares every system call a signal at the end of its pin.
            Err(NoVictim::AllBusy) if first_in_line.is_some() => thread::sleep(Ticks(1)),
            Err(NoVictim::AllBusy) => first_in_line = Some(LINE.lock()),
        }
    }
    Err(OutOfMemory)
}

impl FrameTable {
    fn clean_pages(&self) -> usize {
        let residents = self.residents.iter().flatten();
        residents.filter(|page| !page.is_modified()).count()
    }
}
