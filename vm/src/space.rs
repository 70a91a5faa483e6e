//! A process's address space: its executable's segments, its mapped files and its stack.
//!
//! Making one reads nothing and takes no frames but for page tables. Each page is brought in by
//! its first fault.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::sync::atomic::Ordering::Relaxed;

use filesys::File;
use pintos_lib::syscall::STACK_MAX;
use threads::OutOfMemory;
use threads::pagedir::{Access, Entry};
use threads::palloc::Frame;
use threads::vaddr::{PAGE_SIZE, PHYS_BASE, UserAddress, UserPage, UserPages};

use crate::budget::Reservation;
use crate::frame::{self, Home, Purpose, Resident};
use crate::mmap::Mapping;
use crate::page::{Away, PageTable};
use crate::segment::{self, Segments};
use crate::swap::Slot;
use crate::thrashing::RecentFaults;
use crate::{Fault, PAGE_FAULTS};

const STACK_FLOOR: UserAddress = UserAddress(PHYS_BASE - STACK_MAX);
/// `pusha` writes this far below the stack pointer before it moves it.
const STACK_REACH: usize = 32;

/// The pages for `length` bytes at `start`, if a segment or a mapping may lie there: page 0
/// stays unmapped to catch null pointers, and the stack's room is the stack's.
pub(crate) fn placeable(start: UserAddress, length: usize) -> Option<UserPages> {
    UserPages::covering(start, length)
        .filter(|_| start.0 >= PAGE_SIZE && start.offset(length) <= STACK_FLOOR)
}

pub struct AddressSpace {
    pub(crate) table: Arc<PageTable>,
    executable: File,
    pub(crate) segments: Segments,
    /// By mapping id.
    pub(crate) mappings: Vec<Option<Mapping>>,
    /// No stack page lies below this.
    stack_bottom: UserAddress,
    /// The program's, as of its last trap.
    stack_pointer: UserAddress,
    pub(crate) recent: RecentFaults,
    /// Last, so that it is given back only after the frames that it stands for.
    reservation: Reservation,
}

impl AddressSpace {
    /// Fails unless every writable page, and `stack_bytes` of stack, can be promised.
    pub fn new(
        executable: File,
        segments: Segments,
        stack_bytes: usize,
    ) -> Result<Self, OutOfMemory> {
        let mut reservation = Reservation::wired(1)?;
        let writable = segments
            .iter()
            .filter(|&(_, access)| access == Access::Write);
        reservation.add_private(writable.map(|(pages, _)| pages.count()).sum())?;
        let table = Arc::try_new(PageTable::new(frame::allocate_wired_frame()?))?;
        for (pages, _) in segments.iter() {
            add_page_tables(&table, &mut reservation, pages)?;
        }

        let stack_pointer = UserAddress(PHYS_BASE - stack_bytes);
        let mut space = Self {
            table,
            executable,
            segments,
            mappings: Vec::new(),
            stack_bottom: UserAddress(PHYS_BASE),
            stack_pointer,
            recent: RecentFaults::default(),
            reservation,
        };
        stack_pages(stack_pointer)
            .iter()
            .try_for_each(|page| space.grow_stack(page))?;
        Ok(space)
    }

    /// Makes this the current thread's address space.
    pub fn activate(&self) {
        self.table.directory.activate();
    }

    /// Tells where the stack may grow. The kernel calls this at each trap.
    pub fn set_stack_pointer(&mut self, stack_pointer: UserAddress) {
        self.stack_pointer = stack_pointer;
    }

    pub(crate) fn bring_in(
        &mut self,
        address: UserAddress,
        access: Access,
        purpose: Purpose,
    ) -> Result<(), Fault> {
        PAGE_FAULTS.fetch_add(1, Relaxed);
        let (page, allowed) = self.look_up(address, access)?;
        let away = {
            let _table = frame::settle(&self.table, page);
            self.table.away(page)
        };
        let Some(away) = away else {
            // Its eviction failed while we waited.
            return Ok(());
        };
        if away == Away::Unknown && address >= STACK_FLOOR {
            self.grow_stack(page)?;
        }
        let mut frame = frame::allocate(purpose)?;
        let resident = Resident {
            home: self.fill(&mut frame, page, away)?,
            owner: Arc::clone(&self.table),
            page,
            access: allowed,
            modified: false,
        };
        frame::TABLE.lock().insert(frame, resident);
        Ok(())
    }

    /// The page at `address` and all that the program may do with it, if `access` is among that.
    pub(crate) fn look_up(
        &self,
        address: UserAddress,
        access: Access,
    ) -> Result<(UserPage, Access), Fault> {
        let page = address.page().ok_or(Fault::BadAddress)?;
        let allowed = if address >= STACK_FLOOR {
            let is_known = self.table.away(page) != Some(Away::Unknown);
            let is_growth = address.offset(STACK_REACH) >= self.stack_pointer;
            (is_known || is_growth).then_some(Access::Write)
        } else {
            let mapped = || self.mapping_at(page).map(|_| Access::Write);
            self.segments.access(page).or_else(mapped)
        };
        let allowed = allowed.filter(|&allowed| allowed >= access);
        Ok((page, allowed.ok_or(Fault::BadAddress)?))
    }

    /// Overwrites all of `frame`, so that nothing of its last owner shows.
    fn fill(&self, frame: &mut Frame, page: UserPage, away: Away) -> Result<Home, Fault> {
        if let Away::Swapped { slot_number } = away {
            let slot = Slot::from_number(slot_number);
            if slot.read(frame).is_err() {
                // The page-table entry still owns the slot.
                slot.into_number();
                return Err(Fault::DiskError);
            }
            Ok(Home::Swap(slot))
        } else if let Some(mapping) = self.mapping_at(page) {
            let piece = mapping.piece(page);
            let (contents, padding) = frame.bytes_mut().split_at_mut(piece.length);
            segment::read_exact(&piece.file, piece.offset, contents)?;
            padding.fill(0);
            Ok(Home::File(piece))
        } else {
            self.segments
                .load(&self.executable, page, frame.bytes_mut())?;
            Ok(Home::Origin)
        }
    }

    /// Only the page itself is promised: those that a large stack frame skips cost nothing.
    fn grow_stack(&mut self, page: UserPage) -> Result<(), OutOfMemory> {
        self.prepare(page.into())?;
        self.reservation.add_private(1)?;
        self.table.set_away(page, Away::Unloaded);
        self.stack_bottom = self.stack_bottom.min(page.start());
        Ok(())
    }

    /// Makes the page tables for `pages`.
    pub(crate) fn prepare(&mut self, pages: UserPages) -> Result<(), OutOfMemory> {
        add_page_tables(&self.table, &mut self.reservation, pages)
    }

    /// Frees the frames and slots of `pages`, and writes changes to a mapped file. Goes on after
    /// a failed write, and returns the first.
    pub(crate) fn release(&self, pages: UserPages) -> Result<(), filesys::Error> {
        let mut result = Ok(());
        for page in pages
            .iter()
            .filter(|&page| self.table.away(page) != Some(Away::Unknown))
        {
            let mut table = frame::settle(&self.table, page);
            if let Entry::Present(mapped) = self.table.directory.entry(page) {
                let (frame, resident) = table.remove(mapped.frame_number, Away::Unknown);
                if let (Home::File(piece), true) = (&resident.home, resident.modified) {
                    result =
                        result.and(frame::write_unlocked(table, || piece.write(frame.bytes())).0);
                }
            } else {
                if let Some(Away::Swapped { slot_number }) = self.table.away(page) {
                    drop(Slot::from_number(slot_number));
                }
                self.table.set_away(page, Away::Unknown);
            }
        }
        result
    }
}

impl Drop for AddressSpace {
    fn drop(&mut self) {
        self.unmap_all();
        let segments = self.segments.iter().map(|(pages, _)| pages);
        for pages in segments.chain([stack_pages(self.stack_bottom)]) {
            self.release(pages).expect("only mapped files are written");
        }
    }
}

fn stack_pages(bottom: UserAddress) -> UserPages {
    UserPages::covering(bottom, PHYS_BASE - bottom.0).expect("the stack is in user memory")
}

fn add_page_tables(
    table: &PageTable,
    reservation: &mut Reservation,
    pages: UserPages,
) -> Result<(), OutOfMemory> {
    for page in pages
        .one_per_table()
        .filter(|&page| !table.directory.has_table_for(page))
    {
        let promise = Reservation::wired(1)?;
        table
            .directory
            .add_table_for(page, frame::allocate_wired_frame()?);
        reservation.merge(promise);
    }
    Ok(())
}
