//! Who may share a page.
//!
//! Frames are shared for two reasons: running copies of a program have the same code, and `fork`
//! leaves parent and child the same data until one writes it. Either way, all who share a page
//! have it at the same address, and they belong to one [`Group`]: the copies of that program, or
//! the family that descends by `fork` from one `exec`. So nobody keeps a list for each frame. To
//! find who maps a frame, or who still needs a swap slot, look at one entry in each member.
//!
//! A frame that is mapped twice is read-only in both places. Writing it faults, and the writer
//! gets a copy, or the frame itself if the others have gone (`fault.rs`).

use alloc::sync::Arc;
use alloc::vec::Vec;

use threads::OutOfMemory;
use threads::synch::{Lock, LockGuard};
use threads::vaddr::UserPage;

use crate::page::{Away, PageTable, Place, State};

/// Used only while the frame table is locked, so nobody ever waits for its own lock.
#[derive(Default)]
pub(crate) struct Group(Lock<Vec<Arc<PageTable>>>);

impl Group {
    pub fn members(&self) -> LockGuard<'_, Vec<Arc<PageTable>>> {
        self.0.lock()
    }

    pub fn add(&self, member: &Arc<PageTable>) -> Result<(), OutOfMemory> {
        let mut members = self.members();
        members.try_reserve(1)?;
        members.push(Arc::clone(member));
        Ok(())
    }

    pub fn remove(&self, member: &Arc<PageTable>) {
        let mut members = self.members();
        if let Some(index) = members.iter().position(|other| Arc::ptr_eq(other, member)) {
            members.swap_remove(index);
        }
    }

    /// The number of a frame in which some member has `page`.
    pub fn frame_of(&self, page: UserPage) -> Option<usize> {
        (self.members().iter()).find_map(|member| match member.state(page) {
            State::Resident(mapped) => Some(mapped.frame_number),
            State::Away(_) => None,
        })
    }

    /// Whether some member has yet to get `page` from `place`.
    pub fn awaits(&self, page: UserPage, place: Place) -> bool {
        let waiting = [Away::At(place), Away::Arriving(place)].map(State::Away);
        (self.members().iter()).any(|member| waiting.contains(&member.state(page)))
    }
}
