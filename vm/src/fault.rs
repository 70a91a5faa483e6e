//! The page-fault handler: demand paging, copy-on-write (COW) and stack growth.
//!
//! The CPU traps when a program uses a page that is not present, or writes one that is read-only.
//! `userprog` passes the trap to `UserMemory::handle_page_fault`, which comes here. Afterwards the
//! CPU restarts the instruction, or the process is killed.
//!
//! Getting a frame may sleep, and meanwhile another thread may bring the same page in, evict it or
//! unmap it. So [`AddressSpace::resolve_fault`] is a loop. Each pass locks the frame table, looks
//! at the page's state (`page.rs`) and takes one step. If the step needs a frame and the thread has
//! none yet, it unlocks the table, allocates one, and looks again.
//!
//! # Example: demand paging
//!
//! A program first reads a global variable, on page `0x0804c000` of its data segment.
//!
//! | Pass | The page is | Step |
//! |---|---|---|
//! | 1 | `Untouched` | Record that the executable is its backing store. |
//! | 2 | `NotPresent` | Allocate frame 700, perhaps by evicting another page. |
//! | 3 | `NotPresent` | Read the page into frame 700, and map it writable. |
//!
//! # Example: copy-on-write
//!
//! The program forks, which leaves frame 700 read-only in both processes. The child writes first.
//!
//! | Fault, pass | The page is | Step |
//! |---|---|---|
//! | child, 1 | `Present`, read-only, 2 sharers | Allocate frame 731. |
//! | child, 2 | `Present`, read-only, 2 sharers | Copy frame 700 to 731, and map 731 writable. |
//! | parent, 1 | `Present`, read-only, 1 sharer | Make frame 700 writable, with no copy. |
//!
//! No bit marks a page as copy-on-write. A page is copy-on-write if it is mapped read-only although
//! its segment or region may be written.

use alloc::sync::Arc;

use threads::pagedir::{Access, PresentPte};
use threads::trace;
use threads::vaddr::{PageBytes, UserAddress, UserPage};

use crate::address_space::AddressSpace;
use crate::commit::Commitment;
use crate::error::FaultReason;
use crate::frame::{self, EmptyFrame, FRAME_TABLE, FrameEntry, FrameTable, FrameTableGuard};
use crate::frame_allocator::allocate_user_frame;
use crate::mapped_file::MappedFile;
use crate::page::{BackingStore, PageState};
use crate::region::{MemoryMap, RegionKind};
use crate::stack::{self, UserStack};
use crate::{statistics, swap};

impl AddressSpace {
    /// Makes the page at `address` present with `access` allowed, for the thread that has `stack`.
    /// Unless the page is pinned, it may be evicted again before the caller uses it. May sleep.
    pub(crate) fn resolve_fault(
        &self,
        address: UserAddress,
        access: Access,
        stack: UserStack,
    ) -> Result<(), FaultReason> {
        statistics::count_page_fault();
        let _traced = TracedFault::begin(address, access);
        let page = self.check_access(address, access, stack)?;
        let is_code = self.program.is_code(page);
        let mut empty_frame = None;
        // A pass that has a frame ends the loop, unless a sibling has unmapped the page meanwhile.
        loop {
            let (mut frames, state) = frame::lock_after_io(&self.page_table, page);
            match (state, empty_frame.take()) {
                // Another thread has resolved the fault.
                (PageState::Present(pte), _) if pte.access >= access => return Ok(()),
                // A write to a copy-on-write page that is no longer shared needs no copy.
                (PageState::Present(pte), _)
                    if frames.entry(pte.frame_number).sharer_count() == 1 =>
                {
                    self.directory().set_access(page, access);
                    return Ok(());
                }
                // A write to a page that is still shared.
                (PageState::Present(pte), Some(empty)) => {
                    self.copy_on_write(&mut frames, pte, empty);
                    return Ok(());
                }
                (PageState::Untouched, unneeded) => {
                    drop((frames, unneeded));
                    self.record_first_touch(address, page, stack)?;
                }
                (PageState::NotPresent(_), _) if is_code && self.share_code(&mut frames, page) => {
                    return Ok(());
                }
                // Demand paging.
                (PageState::NotPresent(store), Some(empty)) => {
                    return self.page_in(frames, page, access, store, empty);
                }
                // Copying or paging in needs a frame, and this thread has none yet.
                _ => {
                    drop(frames);
                    empty_frame = Some(allocate_user_frame(self.program.preferred_frame(page))?);
                }
            }
        }
    }

    /// Returns the page of `address`, or why the thread may not access it. Changes nothing, but may
    /// sleep.
    pub(crate) fn check_access(
        &self,
        address: UserAddress,
        access: Access,
        stack: UserStack,
    ) -> Result<UserPage, FaultReason> {
        let page = address.page().ok_or(FaultReason::KernelMemory)?;
        match self.program.segments.access(page) {
            Some(allowed) if allowed < access => Err(FaultReason::ReadOnly),
            None if self.page_table.state(page) == PageState::Untouched => {
                check_first_touch(&mut self.memory_map.lock(), address, page, stack).map(|_| page)
            }
            // Every page outside the segments is writable, and this one has passed its check.
            _ => Ok(page),
        }
    }

    /// Makes an untouched page `NotPresent`, or first allocates the page table that it lacks.
    ///
    /// A stack grows here, by this one page. Pages that a large local variable skips cost nothing.
    fn record_first_touch(
        &self,
        address: UserAddress,
        page: UserPage,
        stack: UserStack,
    ) -> Result<(), FaultReason> {
        // Each check is repeated under the lock, since another thread may have removed the region.
        if !self.directory().has_table_for(page) {
            // Only a stack can lack a page table, until it grows that far.
            let guard = &mut self.mmap_lock.lock();
            check_first_touch(&mut self.memory_map.lock(), address, page, stack)?;
            return Ok(self.add_page_tables(guard, page.into())?);
        }
        let mut map = self.memory_map.lock();
        let store = match self.program.segments.access(page) {
            Some(_) => BackingStore::ExecutableOrZeros,
            None => check_first_touch(&mut map, address, page, stack)?,
        };
        if self.page_table.state(page) != PageState::Untouched
            || !self.directory().has_table_for(page)
        {
            // Another thread has touched the page, or has replaced its region. Look again.
            return Ok(());
        }
        if let Some(region) = map.region_at(page) {
            if let RegionKind::Stack = region.kind {
                region.commitment.merge(Commitment::private(1)?);
            }
            if !region.touched.contains(page) {
                region.touched = region.pages.starting_at(page);
            }
        }
        (self.page_table).set_state(page, PageState::NotPresent(store));
        Ok(())
    }

    /// Maps a page of code from the frame of another process that runs the same program. Returns
    /// false if no process has the page in a frame.
    fn share_code(&self, frames: &mut FrameTable, page: UserPage) -> bool {
        let members = self.program.reverse_map.members();
        let mut others = members.starting_at(self.position);
        let Some(number) = others.find_map(|(_, other)| other.frame_of(page)) else {
            return false;
        };
        (frames.entry(number)).map_into(&self.page_table, Access::Read);
        true
    }

    /// Copies a shared frame into `empty`, and maps the copy writable in its place.
    fn copy_on_write(&self, frames: &mut FrameTable, pte: PresentPte, mut empty: EmptyFrame) {
        let shared = frames.entry(pte.frame_number);
        shared.frame.copy_out(0, empty.frame.bytes_mut());
        let mut copy = self.new_entry(empty, shared.page);
        // The copy does not inherit the original's swap slot, so no backing store has its bytes.
        copy.dirty = true;
        copy.map_into(&self.page_table, Access::Write);
        shared.remove_sharer(self.position, pte.dirty);
        frames.insert(copy);
    }

    fn new_entry(&self, empty: EmptyFrame, page: UserPage) -> FrameEntry {
        FrameEntry::new(empty, page, &self.program.reverse_map, self.position)
    }

    /// Reads `page` from `store` into `empty`, with the frame table unlocked, and maps it.
    fn page_in(
        &self,
        frames: FrameTableGuard,
        page: UserPage,
        access: Access,
        store: BackingStore,
        mut empty: EmptyFrame,
    ) -> Result<(), FaultReason> {
        self.page_table.set_state(page, PageState::PagingIn(store));
        drop(frames);
        let mapped_file = (store == BackingStore::MappedFile).then(|| self.mapped_file_at(page));
        let result = self.read_page(page, store, empty.frame.bytes_mut());
        let mut frames = FRAME_TABLE.lock();
        frame::PAGE_IO_DONE.notify_all();
        if result.is_err() {
            (self.page_table).set_state(page, PageState::NotPresent(store));
            return result;
        }

        if self.program.is_code(page) {
            // Another process may have read the same page meanwhile. Then our frame is not needed.
            if !self.share_code(&mut frames, page) {
                let entry = self.new_entry(empty, page);
                entry.map_into(&self.page_table, Access::Read);
                frames.insert(entry);
            }
            return Ok(());
        }
        let mut entry = self.new_entry(empty, page);
        entry.map_into(&self.page_table, Access::Write);
        // A private page that is about to be written counts as dirty now, so that a search for
        // clean pages never has to look at it.
        entry.dirty = access == Access::Write && mapped_file.is_none();
        entry.mapped_file = mapped_file;
        if let BackingStore::Swap { slot_number } = store {
            // The page keeps its slot, and needs no write if it is still clean when evicted. But if
            // a parent or child still needs the slot, our copy has no backing store.
            entry.swap_slot = swap::remove_reference(slot_number);
            entry.dirty |= entry.swap_slot.is_none();
        }
        frames.insert(entry);
        Ok(())
    }

    /// Reads `page` from `store`. Overwrites all of `bytes`, which may hold another process's data.
    fn read_page(
        &self,
        page: UserPage,
        store: BackingStore,
        bytes: &mut PageBytes,
    ) -> Result<(), FaultReason> {
        match store {
            BackingStore::ExecutableOrZeros => self.program.read_page(page, bytes),
            BackingStore::MappedFile => self.mapped_file_at(page).read_page(page, bytes),
            BackingStore::Swap { slot_number } => {
                swap::read(slot_number, bytes).map_err(|_| FaultReason::DiskError)
            }
        }
    }

    /// Returns the file of a page that is paging in. `munmap` waits for such a page, so its region
    /// still exists.
    fn mapped_file_at(&self, page: UserPage) -> Arc<MappedFile> {
        let mut map = self.memory_map.lock();
        let file = map.region_at(page).and_then(|region| region.mapped_file());
        Arc::clone(file.expect("a mapping outlasts its pages"))
    }
}

/// Checks that an untouched page outside the segments may be touched, and returns its backing
/// store.
fn check_first_touch(
    map: &mut MemoryMap,
    address: UserAddress,
    page: UserPage,
    stack: UserStack,
) -> Result<BackingStore, FaultReason> {
    if map.heap.pages.contains(page) {
        return Ok(BackingStore::ExecutableOrZeros);
    }
    match map.region_at(page).filter(|it| !it.is_being_removed) {
        Some(region) => match region.kind {
            RegionKind::Stack => {
                stack.check_growth(region.pages, address)?;
                Ok(BackingStore::ExecutableOrZeros)
            }
            RegionKind::MappedFile(_) => Ok(BackingStore::MappedFile),
        },
        None if stack::is_main_guard(page) => Err(FaultReason::StackOverflow),
        None => Err(FaultReason::Unmapped),
    }
}

/// Marks a page fault on the timeline of a traced run, from its start until this is dropped.
struct TracedFault;

impl TracedFault {
    fn begin(address: UserAddress, access: Access) -> Self {
        trace!(PageFault(address.0, access == Access::Write));
        Self
    }
}

impl Drop for TracedFault {
    fn drop(&mut self) {
        trace!(PageFaultHandled);
    }
}
