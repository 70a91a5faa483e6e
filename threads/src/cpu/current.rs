//! Which thread is on the CPU.
//!
//! The scheduler sets these variables at each context switch. They are kept outside its lock so
//! that the busiest paths, such as taking a free lock, can read them with interrupts on.

use core::sync::atomic::{AtomicBool, AtomicU16, Ordering::Relaxed};

/// A thread's index in the thread table. Once the thread has exited, a new one may get the same id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ThreadId(pub(crate) u16);

static CURRENT: AtomicU16 = AtomicU16::new(0);
static CURRENT_IS_CANCELLED: AtomicBool = AtomicBool::new(false);

/// Returns the id of the running thread.
pub fn current() -> ThreadId {
    ThreadId(CURRENT.load(Relaxed))
}

/// Returns whether the running thread has been told to exit, by `thread::cancel`.
pub fn is_cancelled() -> bool {
    CURRENT_IS_CANCELLED.load(Relaxed)
}

pub(crate) fn set_current(id: ThreadId, is_cancelled: bool) {
    CURRENT.store(id.0, Relaxed);
    CURRENT_IS_CANCELLED.store(is_cancelled, Relaxed);
}
