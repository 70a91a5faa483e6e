//! The frame allocator: it takes a free frame from `palloc` if there is one, and otherwise evicts a
//! page.
//!
//! The commit limit ensures that some page can be evicted sooner or later, so an allocation waits
//! rather than fails. It fails only after the disk has refused a write: from then on it makes a few
//! more attempts, and no longer waits. Eviction may sleep and may write to a mapped file, so the
//! caller must hold no file-system lock.

use threads::palloc::Frame;
use threads::thread::{self, Ticks};
use threads::{OutOfMemory, fault_injection};

use crate::evict::{self, Candidates, EvictError};
use crate::frame::{EmptyFrame, FRAME_TABLE, FrameTable};
use crate::frame_quota::FrameQuota;
use crate::livelock::{FRAME_WAIT_LOCK, INSTRUCTION_PAGES_MAX};

/// How many evictions may fail before an allocation does. A few attempts get past a few bad
/// sectors, and more would only keep the caller waiting for a dead disk.
const FAILURES_MAX: usize = 8;

/// Allocates a frame for a user page: the frame numbered `preferred` if it is free, or else any.
pub(crate) fn allocate_user_frame(preferred: Option<usize>) -> Result<EmptyFrame, OutOfMemory> {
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
    take_free_or_evict(|| Frame::allocate().ok(), |evicted| evicted.frame)
}

fn take_free_or_evict<T>(
    take_free: impl Fn() -> Option<T>,
    from_evicted: impl Fn(EmptyFrame) -> T,
) -> Result<T, OutOfMemory> {
    fault_injection::permit_allocation()?;
    let mut failures = 0;
    let mut wait_guard = None;
    while failures < FAILURES_MAX {
        let frames = FRAME_TABLE.lock();
        if let Some(frame) = take_free() {
            return Ok(frame);
        }
        let candidates = match failures {
            0 => Candidates::All,
            _ => candidates_after_disk_error(&frames),
        };
        match evict::evict(frames, candidates) {
            Ok(evicted) => return Ok(from_evicted(evicted)),
            Err(EvictError::WriteFailed) => failures += 1,
            Err(EvictError::NoVictim) if failures > 0 => failures += 1,
            // Every evictable frame is pinned or under I/O. Queue, and then poll (case 3 in
            // `livelock.rs`). To wake us instead, every `read` and `write` would have to notify
            // when it unpins.
            Err(EvictError::NoVictim) if wait_guard.is_none() => {
                wait_guard = Some(FRAME_WAIT_LOCK.lock());
            }
            Err(EvictError::NoVictim) => thread::sleep(Ticks(1)),
        }
    }
    Err(OutOfMemory)
}

/// Prefers clean pages, which need no write. But once too few are left for one instruction, they
/// would evict each other for ever, so other dirty pages are tried until the allocation gives up.
fn candidates_after_disk_error(frames: &FrameTable) -> Candidates {
    let entries = frames.entries.iter().flatten();
    if entries.filter(|entry| !entry.is_dirty()).count() > INSTRUCTION_PAGES_MAX {
        Candidates::Clean
    } else {
        Candidates::Dirty
    }
}
