//! The record of which pages are *pinned*, that is, must not be evicted. `pinned_buffer.rs` says
//! why and how a system call pins its buffer.
//!
//! A pin is not a flag on a frame. Each thread has one [`Pin`], which names a range of pages, so
//! pinning and unpinning a whole buffer are one store each and take no lock. Nothing here sleeps.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use threads::synch::{Lock, LockGuard};
use threads::vaddr::{PAGE_SIZE, UserPage, UserPages};
use threads::{OutOfMemory, malloc};

/// The pages that one thread has pinned. This has nothing to do with `core::pin::Pin`.
///
/// So that they change atomically, the address of the first
/// page and the count share a word: `0x0804c003` means three pages from `0x0804c000`.
#[derive(Default)]
pub(crate) struct Pin(AtomicUsize);

impl Pin {
    pub fn set(&self, pages: UserPages) {
        self.0.store(pages.start().0 + pages.count(), SeqCst);
    }

    pub fn clear(&self) {
        self.0.store(0, SeqCst);
    }

    fn covers(&self, page: UserPage) -> bool {
        let word = self.0.load(SeqCst);
        let (first, count) = (word / PAGE_SIZE, word % PAGE_SIZE);
        (first..first + count).contains(&page.number())
    }
}

/// The [`Pin`]s of all threads of a process. The caller of each method holds the frame table's
/// lock, so the lock in here is always free, and only lets Rust see that the sharing is safe.
#[derive(Default)]
pub(crate) struct PinList(Lock<Vec<Arc<Pin>>>);

impl PinList {
    /// Adds an empty pin for a new thread, and returns it.
    pub fn add(&self) -> Result<Arc<Pin>, OutOfMemory> {
        let pin = Arc::try_new(Pin::default())?;
        let mut pins = self.pins();
        pins.try_reserve(1)?;
        pins.push(Arc::clone(&pin));
        Ok(pin)
    }

    pub fn remove(&self, pin: &Arc<Pin>) {
        let mut pins = self.pins();
        pins.retain(|other| !Arc::ptr_eq(other, pin));
        malloc::shrink(&mut pins);
    }

    pub fn is_pinned(&self, page: UserPage) -> bool {
        self.pins().iter().any(|pin| pin.covers(page))
    }

    fn pins(&self) -> LockGuard<'_, Vec<Arc<Pin>>> {
        self.0
            .try_lock()
            .expect("only the holder of the frame table's lock comes here")
    }
}
