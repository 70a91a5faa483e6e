//! Making sure that a thread which keeps starting over gets its slot in the end.
//!
//! A thread that finds its victim dirty unlocks everything, writes the victim back, and starts
//! over. By then a busy writer may have taken the clean slot and made it dirty again, and that can
//! happen every time.
//!
//! So a thread that has made [`ATTEMPTS_MAX`] attempts is *starving*, and takes a lock. While it
//! holds that lock, no other thread begins an attempt to take a slot or to make one dirty. Each
//! attempt that has begun can get in its way only once more. Reading a cached sector never waits.

use core::sync::atomic::{AtomicBool, Ordering::SeqCst};

use crate::platform::{Lock, LockGuard};

/// A thread that is alone may need three: it writes back a victim, then it writes back another slot
/// because too many are dirty, and then it succeeds.
const ATTEMPTS_MAX: u8 = 3;

pub struct StarvationLock {
    lock: Lock<()>,
    /// Whether a starving thread holds `lock`. Looking at this costs less than taking the lock.
    is_needed: AtomicBool,
}

impl StarvationLock {
    pub fn new() -> Self {
        Self {
            lock: Lock::new(()),
            is_needed: AtomicBool::new(false),
        }
    }

    /// Starts counting one thread's attempts at one sector. Never sleeps.
    pub fn attempts(&self) -> Attempts<'_> {
        Attempts {
            shared: self,
            count: 0,
            guard: None,
        }
    }
}

/// One thread's attempts at one sector. Dropping this lets the other threads go on.
pub struct Attempts<'a> {
    shared: &'a StarvationLock,
    count: u8,
    guard: Option<LockGuard<'a, ()>>,
}

impl Attempts<'_> {
    /// Counts an attempt, and sleeps while another thread is starving. The caller must hold no
    /// other lock of the cache.
    pub fn begin_next(&mut self) {
        if self.count < ATTEMPTS_MAX {
            self.count += 1;
            if self.shared.is_needed.load(SeqCst) {
                drop(self.shared.lock.lock());
            }
        } else if !self.is_starving() {
            self.guard = Some(self.shared.lock.lock());
            self.shared.is_needed.store(true, SeqCst);
        }
    }

    /// Returns whether this thread is the one that the others wait for. Never sleeps.
    pub fn is_starving(&self) -> bool {
        self.guard.is_some()
    }
}

impl Drop for Attempts<'_> {
    fn drop(&mut self) {
        if self.is_starving() {
            self.shared.is_needed.store(false, SeqCst);
        }
    }
}
