//! The frame allocator: it takes a free frame from `palloc` if there is one, and otherwise evicts a
//! page.
//!
//! The commit limit ensures that some page can be evicted sooner or later, so an allocation waits
//! rather than fails. It fails only when the disk has refused several writes. Eviction may sleep
//! and may write to a mapped file, so the caller must hold no file-system lock.

use arrayvec::ArrayVec;
use threads::palloc::Frame;
use threads::thread::{self, Ticks};
use threads::{OutOfMemory, fault_injection};

use crate::error::AllocationError;
use crate::evict::{self, Candidates, EvictError};
use crate::frame::{EmptyFrame, FRAME_TABLE, FrameTable};
use crate::frame_quota::FrameQuota;
use crate::livelock::{FRAME_WAIT_LOCK, INSTRUCTION_PAGES_MAX};

/// How many writes may fail before an allocation does. A few attempts get past a few bad
/// sectors, and more would only keep the caller waiting for a dead disk.
const FAILURES_MAX: usize = 8;

/// Allocates a frame for a user page: the frame numbered `preferred` if it is free, or else any.
pub(crate) fn allocate_user_frame(preferred: Option<usize>) -> Result<EmptyFrame, AllocationError> {
    let take_free = || {
        let quota = FrameQuota::take()?;
        let frame = (preferred.and_then(Frame::allocate_at)).or_else(|| Frame::allocate().ok())?;
        Some(EmptyFrame { frame, quota })
    };
    take_free_or_evict(take_free, |evicted| evicted)
}

/// Allocates a frame that is never evicted, for a page table or a kernel stack. The caller has
/// committed it with [`crate::Commitment::wired`].
pub fn allocate_wired_frame() -> Result<Frame, OutOfMemory> {
    Ok(allocate_page_table()?)
}

/// Like [`allocate_wired_frame`], but an error has its cause, since a page fault may need a table.
pub(crate) fn allocate_page_table() -> Result<Frame, AllocationError> {
    take_free_or_evict(|| Frame::allocate().ok(), |evicted| evicted.frame)
}

fn take_free_or_evict<T>(
    take_free: impl Fn() -> Option<T>,
    from_evicted: impl Fn(EmptyFrame) -> T,
) -> Result<T, AllocationError> {
    fault_injection::permit_allocation()?;
    let mut candidates = Candidates::All;
    let mut failures = 0;
    let mut wait_guard = None;
    loop {
        let mut frames = FRAME_TABLE.lock();
        if let Some(frame) = take_free() {
            return Ok(frame);
        }
        // Too few clean pages for one instruction would evict each other for ever. So then other
        // dirty pages are tried, until the allocation gives up.
        if candidates == Candidates::Clean && !has_enough_clean_pages(&mut frames) {
            candidates = Candidates::Dirty;
        }
        match evict::evict(frames, candidates) {
            Ok(evicted) => return Ok(from_evicted(evicted)),
            Err(EvictError::WriteFailed(target)) => {
                failures += 1;
                if failures == FAILURES_MAX {
                    return Err(AllocationError::CannotEvict(target));
                }
                candidates = Candidates::Clean;
            }
            // The commit limit promises a victim sooner or later, but not a dirty one.
            Err(EvictError::NoVictim) if candidates == Candidates::Dirty => {
                candidates = Candidates::All;
                thread::sleep(Ticks(1));
            }
            // Every candidate is pinned or under I/O. Queue, and then poll (case 3 in
            // `livelock.rs`). To wake us instead, every `read` and `write` would have to notify
            // when it unpins.
            Err(EvictError::NoVictim) if wait_guard.is_none() => {
                wait_guard = Some(FRAME_WAIT_LOCK.lock());
            }
            Err(EvictError::NoVictim) => thread::sleep(Ticks(1)),
        }
    }
}

/// Returns whether more pages are clean than one instruction needs.
fn has_enough_clean_pages(frames: &mut FrameTable) -> bool {
    let mut clean = ArrayVec::<usize, { INSTRUCTION_PAGES_MAX + 1 }>::new();
    for _ in 0..frames.round_needing_no_slot() {
        match frames.next_needing_no_slot() {
            Some(number) if frames.entry(number).is_dirty() => {}
            Some(number) if !clean.is_full() && !clean.contains(&number) => clean.push(number),
            _ => break,
        }
    }
    clean.is_full()
}
