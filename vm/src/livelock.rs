//! Three ways for paging to livelock when frames are scarce, and the defence against each.
//!
//! In a *livelock* every thread is busy and none makes progress. Each defence lets the threads that
//! are in trouble go one at a time, by making them queue for a lock that guards no data. A thread
//! in the queue takes no frames. While memory is plentiful, nobody takes these locks.
//!
//! # 1. An instruction never has all its pages at once (thrashing)
//!
//! After a page fault the CPU restarts the instruction, which completes only if all its pages are
//! present together. Suppose that 700 processes share 64 frames, and one of them adds to a word
//! that straddles pages X and Y:
//!
//! ```text
//! fault on X ─▶ X is read ─▶ fault on Y ─▶ Y is read, while the others' faults evict X ─┐
//!     ▲                                                                                 │
//!     └─────────────────────────────────────────────────────────────────────────────────┘
//! ```
//!
//! **Defence.** [`RecentFaults`] notices a thread that keeps faulting on the same few pages, and
//! takes those for its *working set*. `UserMemory::handle_page_fault` then takes [`THRASHING_LOCK`]
//! and brings them all in. The other thrashing threads wait for the lock instead of evicting them.
//! This is load control, and makes progress likely rather than certain: the pages are not pinned,
//! but they are the most recently used, so the clock takes them last.
//!
//! # 2. A system call never has all of its buffer pinned
//!
//! Suppose that there are 10 frames, and three threads each `write` a buffer of 5 pages. If they
//! pinned each page as it came in, they could pin 4, 3 and 3 frames, and each would wait for ever
//! for one more. So `UserMemory::pin` brings the pages in unpinned, and then pins them all at once.
//! But now the threads can evict each other's first pages, fail, and start over without end.
//!
//! **Defence.** After one such failure a thread takes [`THRASHING_LOCK`], and only then may it keep
//! pages pinned while it waits for a frame. It then pins only the 16 kB of an atomic write, which
//! span at most 5 pages. `commit.rs` keeps at least 6 frames that can be evicted, so its wait ends.
//!
//! # 3. The search for a frame keeps every frame busy
//!
//! When every frame is pinned or under I/O, a thread that needs one looks again at each timer tick.
//! With 700 processes and 64 frames, more than 600 would each sweep the frame table at every tick,
//! with its lock held. If those sweeps take longer than a tick, they never pause. The few threads
//! that are about to release a frame need the same lock, and queue behind all of them at each step.
//!
//! **Defence.** In `frame_allocator.rs`, only the holder of [`FRAME_WAIT_LOCK`] looks again.
//! Another thread may get a frame first, but queues behind the holder as soon as it finds none.

use arrayvec::ArrayVec;
use threads::synch::Lock;
use threads::vaddr::UserPage;

/// The most pages that one x86 instruction needs. A string move has its code, its source and its
/// destination, and each may straddle two pages.
pub(crate) const INSTRUCTION_PAGES_MAX: usize = 6;

/// Held by the one thread that is bringing in several pages that it needs together (cases 1 and 2).
pub(crate) static THRASHING_LOCK: Lock<()> = Lock::new(());

/// Held by the one thread that is polling for a frame (case 3). The holder of [`THRASHING_LOCK`]
/// may need a frame, so this is a second lock, and is taken after that one.
pub(crate) static FRAME_WAIT_LOCK: Lock<()> = Lock::new(());

/// The evicted pages on which one thread has faulted most recently.
#[derive(Default)]
pub(crate) struct RecentFaults {
    /// The most recent page is last.
    pages: ArrayVec<UserPage, INSTRUCTION_PAGES_MAX>,
    /// How many faults in a row were on a page that was in `pages` already.
    repeats: usize,
}

impl RecentFaults {
    /// Records a fault on a page that had been evicted.
    pub fn record(&mut self, page: UserPage) {
        if let Some(index) = self.pages.iter().position(|&recent| recent == page) {
            self.pages.remove(index);
            self.repeats += 1;
        } else {
            if self.pages.is_full() {
                self.pages.remove(0);
            }
            self.repeats = 0;
        }
        self.pages.push(page);
    }

    /// Records that the thread is getting somewhere, so that its repeats so far do not count.
    pub fn record_progress(&mut self) {
        self.repeats = 0;
    }

    /// A thread that lost its pages while it slept faults once on each. More repeats than that
    /// mean that it is losing pages as fast as it gets them.
    pub fn is_thrashing(&self) -> bool {
        self.repeats > INSTRUCTION_PAGES_MAX
    }

    pub fn working_set(&self) -> &[UserPage] {
        &self.pages
    }
}
