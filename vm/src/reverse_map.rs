//! The reverse map: from a frame back to the page tables that map it. Eviction needs it, to unmap
//! a shared frame from every process.
//!
//! A frame is shared for one of two reasons, and in both all its *sharers* map it at the same
//! virtual address. So no list is kept for each frame. As with Linux's `anon_vma`, a frame points
//! to a list of the page tables that *might* map it, and one look at each tells which do.
//!
//! | Pages | The list is in | Its members are the processes that |
//! |---|---|---|
//! | read-only ones of an executable | `Program` | run that executable |
//! | all others | `AddressSpace` | descend by `fork` from the same `exec` |
//!
//! # Example
//!
//! Process A has forked B and C, and C has since written page `0x0804c000` and got its own copy.
//!
//! ```text
//! frame table                    reverse map       entry for 0x0804c000
//! frame 700: page 0x0804c000 ─┬─▶ A's page table ─▶ frame 700, read-only
//! frame 731: page 0x0804c000 ─┘   B's page table ─▶ frame 700, read-only
//!                                 C's page table ─▶ frame 731, writable
//! ```
//!
//! To evict frame 700, the kernel looks at all three entries, and unmaps A's and B's. The same look
//! finds the processes that share a swap slot. Sharing a page thus allocates nothing, and the price
//! is that each look takes time in proportion to the number of members.

use alloc::sync::Arc;
use alloc::vec::Vec;

use threads::OutOfMemory;
use threads::synch::{Lock, LockGuard};
use threads::vaddr::UserPage;

use crate::page::{BackingStore, PageState, SupplementalPageTable};

/// The page tables that may share frames with each other. The caller of each method holds the frame
/// table's lock, so the lock in here is always free, and no method sleeps.
#[derive(Default)]
pub(crate) struct ReverseMap(Lock<Vec<Arc<SupplementalPageTable>>>);

impl ReverseMap {
    pub fn members(&self) -> LockGuard<'_, Vec<Arc<SupplementalPageTable>>> {
        self.0
            .try_lock()
            .expect("only the holder of the frame table's lock comes here")
    }

    pub fn add(&self, member: &Arc<SupplementalPageTable>) -> Result<(), OutOfMemory> {
        let mut members = self.members();
        members.try_reserve(1)?;
        members.push(Arc::clone(member));
        Ok(())
    }

    pub fn remove(&self, member: &Arc<SupplementalPageTable>) {
        let mut members = self.members();
        if let Some(index) = members.iter().position(|other| Arc::ptr_eq(other, member)) {
            members.swap_remove(index);
        }
    }

    /// Returns the number of a frame in which some member has `page`.
    pub fn find_frame(&self, page: UserPage) -> Option<usize> {
        (self.members().iter()).find_map(|member| match member.state(page) {
            PageState::Present(pte) => Some(pte.frame_number),
            _ => None,
        })
    }

    /// Returns whether some member's entry for `page` still names this swap slot.
    pub fn uses_swap_slot(&self, page: UserPage, slot_number: usize) -> bool {
        let store = BackingStore::Swap { slot_number };
        let states = [PageState::NotPresent(store), PageState::PagingIn(store)];
        (self.members().iter()).any(|member| states.contains(&member.state(page)))
    }
}
