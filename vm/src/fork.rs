//! `fork` with copy-on-write: copying an address space without copying any page.
//!
//! Each of the child's page-table entries names the same frame or swap slot as the parent's, and a
//! shared frame becomes read-only in both. The first write by either then causes a page fault,
//! which makes the copy (`fault.rs`). The child's pages are all committed now, so that fault cannot
//! run out of memory.
//!
//! The child gets the segments, the heap and every thread's stack, but no mapped file.

use alloc::sync::Arc;

use threads::OutOfMemory;
use threads::pagedir::Access;
use threads::vaddr::{UserPage, UserPages};

use crate::address_space::AddressSpace;
use crate::error::AllocationError;
use crate::frame::{FRAME_TABLE, FrameTable};
use crate::page::{BackingStore, PageState};
use crate::region::{HeapRegion, MemoryMap, Region, RegionKind};
use crate::swap;

impl AddressSpace {
    pub(crate) fn fork(&self) -> Result<Arc<Self>, OutOfMemory> {
        let child = Self::new(Arc::clone(&self.program), self.position)?;
        let _guards = (self.fork_lock.write(), self.mmap_lock.lock());
        // This may evict pages, so it comes before the locks below, which are not held during I/O.
        self.allocate_page_tables_for(&child)?;

        // The parent's other threads may still run, but under these locks none can complete a page
        // fault, so none can write a page that has been shared. The child therefore sees all the
        // memory as it is at one moment, the end of the loop.
        let map = self.memory_map.lock();
        let mut child_map = child.memory_map.lock();
        copy_heap_and_stacks(&map, &mut child_map)?;
        let mut frames = FRAME_TABLE.lock();
        let stacks = child_map.stacks().map(|stack| stack.touched);
        let segments = self.program.segments.pages();
        for pages in segments.chain(stacks).chain([map.heap.pages]) {
            for page in pages.iter() {
                self.share_page(&mut frames, page, &child);
            }
        }
        drop((frames, child_map));
        Ok(child)
    }

    /// Gives `child` a page table wherever this address space has one for its heap or a stack.
    fn allocate_page_tables_for(&self, child: &Self) -> Result<(), AllocationError> {
        let child_guard = &mut child.mmap_lock.lock();
        let mut allocate = |pages: UserPages| {
            (pages.one_per_table())
                .filter(|&page| self.directory().has_table_for(page))
                .try_for_each(|page| child.add_page_tables(child_guard, page.into()))
        };
        // The memory map is locked anew for each range, since `allocate` may wait for the disk.
        let heap = self.memory_map.lock().heap.pages;
        allocate(heap)?;
        for index in 0.. {
            let stack = (self.memory_map.lock().stacks().nth(index)).map(|stack| stack.pages);
            let Some(stack) = stack else { break };
            allocate(stack)?;
        }
        Ok(())
    }

    fn share_page(&self, frames: &mut FrameTable, page: UserPage, child: &Self) {
        let child = &child.page_table;
        match self.page_table.state(page) {
            PageState::Untouched => {}
            PageState::Present(pte) => {
                self.directory().set_access(page, Access::Read);
                frames.entry(pte.frame_number).map_into(child, Access::Read);
            }
            // A read that is under way is for the parent only. The child will read its own copy.
            PageState::NotPresent(store) | PageState::PagingIn(store) => {
                if let BackingStore::Swap { slot_number } = store {
                    swap::add_reference(slot_number);
                }
                child.set_state(page, PageState::NotPresent(store));
            }
            // The evicting thread will find the child's `PagingOut` entry through the reverse map.
            state @ PageState::PagingOut { frame_number } => {
                frames.add_former_sharer(frame_number);
                child.set_state(page, state);
            }
        }
    }
}

/// Copies the regions, and commits their pages again.
fn copy_heap_and_stacks(parent: &MemoryMap, child: &mut MemoryMap) -> Result<(), OutOfMemory> {
    child.heap = HeapRegion {
        commitment: parent.heap.commitment.duplicate()?,
        ..parent.heap
    };
    for stack in parent.stacks().filter(|stack| !stack.is_being_removed) {
        child.add(Region {
            kind: RegionKind::Stack,
            commitment: stack.commitment.duplicate()?,
            ..*stack
        })?;
    }
    Ok(())
}
