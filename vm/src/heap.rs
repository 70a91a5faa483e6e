//! `sbrk`: growing and shrinking a program's heap.
//!
//! The heap starts on the page after the segments, and ends at the *program break*. A page is
//! committed when the break first passes it, and gets a frame of zeros when it is first touched.

use threads::OutOfMemory;
use threads::vaddr::{UserAddress, UserPages};

use crate::address_space::{AddressSpace, MmapGuard};
use crate::commit::Commitment;
use crate::error::RegionError;
use crate::region::{HeapRegion, mappable_pages};

impl AddressSpace {
    /// Moves the program break by `bytes`, and returns the old break. Fails if the heap would be
    /// longer than `length_max` bytes.
    pub fn move_break(&self, bytes: isize, length_max: usize) -> Result<UserAddress, RegionError> {
        let guard = &mut self.mmap_lock.lock();
        let HeapRegion {
            pages: old,
            end: old_break,
            ..
        } = self.memory_map.lock().heap;
        let length = (old_break.0 - old.start().0).checked_add_signed(bytes);
        let length = length.ok_or(RegionError::BadAddress)?;
        if length > length_max {
            return Err(RegionError::OutOfMemory);
        }
        let new = mappable_pages(old.start(), length).ok_or(RegionError::BadAddress)?;

        if new.count() > old.count() {
            self.prepare_heap_pages(guard, new.skip(old.count()))?;
        }
        let mut map = self.memory_map.lock();
        map.heap.pages = new;
        map.heap.end = new.start().offset(length);
        drop(map);
        if new.count() < old.count() {
            let removed = old.skip(new.count());
            self.free_pages(removed);
            (self.memory_map.lock().heap.commitment).uncommit_private(removed.count());
            self.free_unused_page_tables(guard, removed);
        }
        Ok(old_break)
    }

    /// Commits the pages that the heap is about to gain, and allocates their page tables.
    fn prepare_heap_pages(
        &self,
        guard: &mut MmapGuard<'_>,
        pages: UserPages,
    ) -> Result<(), RegionError> {
        if !self.is_unoccupied(guard, pages) {
            return Err(RegionError::Overlap);
        }
        let commitment = Commitment::private(pages.count())?;
        (self
            .add_page_tables(guard, pages)
            .map_err(OutOfMemory::from))
        .inspect_err(|_| self.free_unused_page_tables(guard, pages))?;
        self.memory_map.lock().heap.commitment.merge(commitment);
        Ok(())
    }
}
