//! The kernel option `-ul=COUNT`, which limits how many frames user pages may occupy. Tests use it
//! to make memory scarce. Nothing here sleeps.

use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

static FRAMES_LEFT: AtomicUsize = AtomicUsize::new(0);

pub(crate) fn init(user_page_limit: usize) {
    FRAMES_LEFT.store(user_page_limit, Relaxed);
}

/// Counts one frame against the limit until it is dropped. The quota is stored with its frame, so
/// the frame also counts while it is being read or written and is not in the frame table.
pub(crate) struct FrameQuota(());

impl FrameQuota {
    /// Returns `None` if the limit has been reached.
    pub fn take() -> Option<Self> {
        let taken = FRAMES_LEFT.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1));
        taken.ok().map(|_| Self(()))
    }
}

impl Drop for FrameQuota {
    fn drop(&mut self) {
        FRAMES_LEFT.fetch_add(1, Relaxed);
    }
}
