//! A process's address space, which all its threads share.
//!
//! Making one reads nothing and takes no frames but for page tables. Its two locks are so that a
//! thread that waits for the disk does not stop the others' faults: `layout` is held only for a
//! moment, and `reshaping` for as long as it takes to add or remove a part.

use alloc::sync::Arc;
use alloc::vec::Vec;

use devices::println;
use threads::pagedir::{Access, PageDirectory};
use threads::synch::{Lock, LockGuard};
use threads::vaddr::{UserAddress, UserPage, UserPages};
use threads::{OutOfMemory, malloc};

use crate::budget::Commitment;
use crate::fault::Problem;
use crate::frame::{self, Home, TABLE};
use crate::heap::Heap;
use crate::layout::{Kind, Layout, Region};
use crate::page::{Away, PageTable, Place, State};
use crate::program::Program;
use crate::sharing::Group;
use crate::stack::{self, StackUse};
use crate::supply;
use crate::swap::Slot;

pub struct AddressSpace {
    pub(crate) table: Arc<PageTable>,
    pub(crate) program: Arc<Program>,
    /// The spaces with which it may share writable pages, itself included.
    pub(crate) family: Arc<Group>,
    pub(crate) layout: Lock<Layout>,
    /// Holds the promise for the page tables and the writable segments. Last, so that it is given
    /// back only after the frames that it stands for.
    pub(crate) reshaping: Lock<Commitment>,
}

/// Proof that no other thread adds or removes a region or a page table.
pub(crate) type Reshaping<'a> = LockGuard<'a, Commitment>;

impl AddressSpace {
    /// A space with only the program's segments. Fails unless every writable page can be promised.
    pub(crate) fn new(program: Arc<Program>, family: Arc<Group>) -> Result<Arc<Self>, OutOfMemory> {
        let segments = || program.segments.iter();
        let writable = segments().filter(|&(_, access)| access == Access::Write);
        let mut reservation = Commitment::private(writable.map(|(pages, _)| pages.count()).sum())?;
        reservation.merge(Commitment::wired(1)?);
        let space = Arc::try_new(Self {
            table: Arc::try_new(PageTable::new(supply::allocate_wired_frame()?))?,
            program: Arc::clone(&program),
            family,
            layout: Lock::new(Layout {
                heap: Heap::at(program.segments.end()),
                regions: Vec::new(),
            }),
            reshaping: Lock::new(reservation),
        })?;
        let table = TABLE.lock();
        space.family.add(&space.table)?;
        space.program.copies.add(&space.table)?;
        drop(table);
        for (pages, _) in segments() {
            space.add_tables(&mut space.reshaping.lock(), pages)?;
        }
        Ok(space)
    }

    pub fn directory(&self) -> &PageDirectory {
        &self.table.directory
    }

    /// The page at `address`, if the program may have `access` there. Changes nothing.
    pub(crate) fn permit(
        &self,
        address: UserAddress,
        access: Access,
        stack: StackUse,
    ) -> Result<UserPage, Problem> {
        let page = address.page().ok_or(Problem::KernelMemory)?;
        match self.program.segments.access(page) {
            Some(allowed) if allowed < access => Err(Problem::ReadOnly),
            None if self.table.state(page) == State::UNKNOWN => {
                first_place(&mut self.layout.lock(), address, page, stack).map(|_| page)
            }
            _ => Ok(page),
        }
    }

    /// Records where a page that was never touched comes from. A stack grows here, and only the
    /// page itself is promised: those that a large stack frame skips cost nothing.
    pub(crate) fn discover(
        &self,
        address: UserAddress,
        page: UserPage,
        stack: StackUse,
    ) -> Result<(), Problem> {
        // Only a stack lacks a table, until it grows into it.
        if !self.table.directory.has_table_for(page) {
            let reshaping = &mut self.reshaping.lock();
            first_place(&mut self.layout.lock(), address, page, stack)?;
            return Ok(self.add_tables(reshaping, page.into())?);
        }
        let mut layout = self.layout.lock();
        let place = match self.program.segments.access(page) {
            Some(_) => Place::Origin,
            None => first_place(&mut layout, address, page, stack)?,
        };
        if self.table.state(page) != State::UNKNOWN || !self.table.directory.has_table_for(page) {
            // Another thread was quicker.
            return Ok(());
        }
        if let Some(region) = layout.region_at(page) {
            if let Kind::Stack = region.kind {
                region.reservation.merge(Commitment::private(1)?);
            }
            if !region.used.contains(page) {
                region.used = region.pages.starting_at(page);
            }
        }
        self.table.set_away(page, Away::At(place));
        Ok(())
    }

    /// Whether nothing lies in `pages`.
    pub(crate) fn is_vacant(&self, _: &Reshaping<'_>, pages: UserPages) -> bool {
        let layout = self.layout.lock();
        let mut taken = layout.taken(&self.program.segments);
        taken.all(|taken| !taken.overlaps(pages))
    }

    /// Makes the page tables that `pages` lack. After a failure, call [`Self::trim_tables`].
    pub(crate) fn add_tables(
        &self,
        reshaping: &mut Reshaping<'_>,
        pages: UserPages,
    ) -> Result<(), OutOfMemory> {
        let directory = &self.table.directory;
        for page in pages.one_per_table() {
            if !directory.has_table_for(page) {
                let promise = Commitment::wired(1)?;
                directory.add_table_for(page, supply::allocate_wired_frame()?);
                reshaping.merge(promise);
            }
        }
        Ok(())
    }

    /// Frees those page tables of `pages` that nothing needs any more.
    pub(crate) fn trim_tables(&self, reshaping: &mut Reshaping<'_>, pages: UserPages) {
        let directory = &self.table.directory;
        for page in pages.one_per_table() {
            if directory.has_table_for(page) && self.is_vacant(reshaping, page.table_mates()) {
                directory.remove_table_for(page);
                reshaping.give_back_wired(1);
            }
        }
    }

    /// Removes the first open region that `is_it` accepts, and returns whether there was one.
    pub(crate) fn close_region(&self, is_it: impl Fn(&Region) -> bool) -> bool {
        let mut layout = self.layout.lock();
        let mut open = layout
            .regions
            .iter_mut()
            .filter(|region| !region.is_closing);
        let Some(region) = open.find(|region| is_it(region)) else {
            return false;
        };
        region.is_closing = true;
        let (pages, used) = (region.pages, region.used);
        drop(layout);

        self.release(used);

        let mut reshaping = self.reshaping.lock();
        let mut layout = self.layout.lock();
        let index = layout
            .regions
            .iter()
            .position(|region| region.pages == pages);
        let closed = layout
            .regions
            .swap_remove(index.expect("it kept its place"));
        malloc::shrink(&mut layout.regions);
        drop(layout);
        self.trim_tables(&mut reshaping, pages);
        // Closing a file may wait for the disk.
        drop(reshaping);
        drop(closed);
        true
    }

    /// Lets go of the frames and slots of `pages`, and writes changes to a mapped file. The layout
    /// no longer offers them, so no other thread can bring one back.
    pub(crate) fn release(&self, pages: UserPages) {
        let is_known = |&page: &UserPage| self.table.state(page) != State::UNKNOWN;
        let mut loss = None;
        for page in pages.iter().filter(is_known) {
            loss = loss.or(self.release_page(page).err());
        }
        // Neither `munmap` nor `exit` has a result to carry the news.
        if let Some((inumber, error)) = loss {
            println!("munmap: changes to inode {inumber} are lost: {error}");
        }
    }

    /// The error comes with the inode number of the mapped file.
    fn release_page(&self, page: UserPage) -> Result<(), (u32, filesys::Error)> {
        let (mut table, state) = frame::settle(&self.table, page);
        let was_written = self.table.set_away(page, Away::Unknown);
        match state {
            State::Resident(mapped) => {
                table.resident(mapped.frame_number).modified |= was_written;
                let entry = &mut table.residents[mapped.frame_number];
                if let Some(last) = entry.take_if(|resident| resident.sharers() == 0)
                    && let (Home::File(mapping), true) = (&last.home, last.modified)
                {
                    let (written, _) =
                        frame::write_unlocked(table, || mapping.write(page, &last.frame));
                    return written.map_err(|error| (mapping.inumber(), error));
                }
            }
            State::Away(Away::At(place @ Place::Swap { slot_number }))
                if !self.family.awaits(page, place) =>
            {
                drop(Slot::from_number(slot_number));
            }
            State::Away(_) => {}
        }
        Ok(())
    }
}

/// Where a page outside the segments gets its first contents, if the program may touch it.
fn first_place(
    layout: &mut Layout,
    address: UserAddress,
    page: UserPage,
    stack: StackUse,
) -> Result<Place, Problem> {
    if layout.heap.pages().contains(page) {
        return Ok(Place::Origin);
    }
    match layout.region_at(page).filter(|region| !region.is_closing) {
        Some(region) => match region.kind {
            Kind::Stack => stack.allows(region.pages, address).map(|()| Place::Origin),
            Kind::Mapping(_) => Ok(Place::MappedFile),
        },
        None if stack::is_main_guard(page) => Err(Problem::StackOverflow),
        None => Err(Problem::Unmapped),
    }
}

impl Drop for AddressSpace {
    fn drop(&mut self) {
        // No other thread is left to want this lock.
        let layout = self.layout.lock();
        let regions = layout.regions.iter().map(|region| region.used);
        let segments = self.program.segments.iter().map(|(pages, _)| pages);
        for pages in regions.chain([layout.heap.pages()]).chain(segments) {
            self.release(pages);
        }
        let _table = TABLE.lock();
        self.family.remove(&self.table);
        self.program.copies.remove(&self.table);
    }
}
