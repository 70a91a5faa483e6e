//! A process's address space, which all its threads share: creating it, and freeing its parts.
//!
//! A new address space has page tables, but no page of it is in a frame. `fault.rs` brings pages
//! in, and `heap.rs`, `mmap.rs`, `stack.rs` and `fork.rs` have the operations that add regions.
//!
//! # Locks
//!
//! Adding a region may wait for the disk, to get a frame for a page table. That must not stop the
//! other threads' page faults, so there are two locks, which are taken in this order:
//!
//! 1. `mmap_lock` is held for the whole of adding or removing a region or a page table.
//! 2. `memory_map` is held only to look at the regions or to edit them, and never during I/O.
//!
//! The frame table's lock comes after both.

use alloc::sync::Arc;

use devices::println;
use threads::pagedir::PageDirectory;
use threads::synch::{Lock, LockGuard, RwLock};
use threads::vaddr::{UserPage, UserPages};
use threads::{OutOfMemory, malloc};

use crate::commit::Commitment;
use crate::error::AllocationError;
use crate::frame::{self, FRAME_TABLE};
use crate::frame_allocator::{allocate_page_table, allocate_wired_frame};
use crate::page::{BackingStore, PageState, SupplementalPageTable};
use crate::program::Program;
use crate::region::{MemoryMap, Region};
use crate::reverse_map::Position;
use crate::swap;

/// The virtual memory of one process. Dropping it frees its frames and swap slots, and writes its
/// mapped files back.
pub struct AddressSpace {
    pub(crate) page_table: Arc<SupplementalPageTable>,
    pub(crate) program: Arc<Program>,
    /// Where `page_table` is in the program's reverse map.
    pub(crate) position: Position,
    pub(crate) memory_map: Lock<MemoryMap>,
    /// `fork` takes this for writing, before any other lock. A thread that a `fork` could starve
    /// takes it for reading (`pinned_buffer.rs`).
    pub(crate) fork_lock: RwLock<()>,
    /// Held for the whole of any change to the regions or the page tables: `mmap`, `munmap`,
    /// `sbrk`, a new stack, and `fork`. `memory_map` is locked only for a moment, and never across
    /// I/O.
    ///
    /// The commitment in this lock covers the page tables and the writable segments. The field is
    /// last, so that those pages are uncommitted only after their frames have been freed.
    pub(crate) mmap_lock: Lock<Commitment>,
}

/// Proves that no other thread is adding or removing a region or a page table.
pub(crate) type MmapGuard<'a> = LockGuard<'a, Commitment>;

impl AddressSpace {
    /// Creates an address space with the program's segments, an empty heap and no stack. In the
    /// program's reverse map, it comes right after `previous`.
    pub(crate) fn new(program: Arc<Program>, previous: Position) -> Result<Arc<Self>, OutOfMemory> {
        let mut commitment = Commitment::private(program.segments.writable_page_count())?;
        // The page directory takes one frame.
        commitment.merge(Commitment::wired(1)?);
        let page_table = Arc::try_new(SupplementalPageTable::new(allocate_wired_frame()?))?;
        let frames = FRAME_TABLE.lock();
        let position = (program.reverse_map.members()).insert_after(previous, &page_table)?;
        drop(frames);
        let space = Arc::try_new(Self {
            page_table,
            memory_map: Lock::new(MemoryMap::new(program.segments.end())),
            program,
            position,
            fork_lock: RwLock::new(()),
            mmap_lock: Lock::new(commitment),
        })?;
        for pages in space.program.segments.pages() {
            space.add_page_tables(&mut space.mmap_lock.lock(), pages)?;
        }
        Ok(space)
    }

    /// Returns the page directory, for the CPU to run the process with. Never sleeps.
    pub fn directory(&self) -> &PageDirectory {
        &self.page_table.directory
    }

    /// Returns the pages of each segment, of the heap and of each region.
    pub(crate) fn occupied(&self, map: &MemoryMap) -> impl Iterator<Item = UserPages> {
        (self.program.segments.pages())
            .chain([map.heap.pages])
            .chain(map.regions.iter().map(|region| region.pages))
            .filter(|pages| pages.count() > 0)
    }

    /// Returns whether nothing lies in `pages`. The answer holds for as long as the guard does.
    pub(crate) fn is_unoccupied(&self, _: &MmapGuard<'_>, pages: UserPages) -> bool {
        let map = self.memory_map.lock();
        self.occupied(&map).all(|other| !other.overlaps(pages))
    }

    /// Allocates the page tables that `pages` lack. After an error, the caller frees those that
    /// were added with [`Self::free_unused_page_tables`].
    pub(crate) fn add_page_tables(
        &self,
        guard: &mut MmapGuard<'_>,
        pages: UserPages,
    ) -> Result<(), AllocationError> {
        for page in pages.one_per_table() {
            if !self.directory().has_table_for(page) {
                let commitment = Commitment::wired(1)?;
                (self.directory()).add_table_for(page, allocate_page_table()?);
                guard.merge(commitment);
            }
        }
        Ok(())
    }

    /// Frees each page table of `pages` in whose 4 MiB nothing lies any more.
    pub(crate) fn free_unused_page_tables(&self, guard: &mut MmapGuard<'_>, pages: UserPages) {
        for page in pages.one_per_table() {
            if self.directory().has_table_for(page)
                && self.is_unoccupied(guard, page.pages_of_same_table())
            {
                self.directory().remove_table_for(page);
                guard.uncommit_wired(1);
            }
        }
    }

    /// Removes the region that `is_target` accepts, and returns whether there was one.
    pub(crate) fn remove_region(&self, is_target: impl Fn(&Region) -> bool) -> bool {
        // First refuse new faults in the region, but keep its addresses occupied.
        let mut map = self.memory_map.lock();
        let mut regions = map.regions.iter_mut();
        let Some(region) = regions.find(|it| !it.is_being_removed && is_target(it)) else {
            return false;
        };
        region.is_being_removed = true;
        let (pages, touched) = (region.pages, region.touched);
        drop(map);

        // Then free its pages with neither lock held, since that may write to a file.
        self.free_pages(touched);

        let mut guard = self.mmap_lock.lock();
        let mut map = self.memory_map.lock();
        let index = map.regions.iter().position(|it| it.pages == pages);
        let region = map.regions.swap_remove(index.expect("the region is gone"));
        malloc::shrink(&mut map.regions);
        drop(map);
        self.free_unused_page_tables(&mut guard, pages);
        drop(guard);
        // This may close a file, which may wait for the disk.
        drop(region);
        true
    }

    /// Frees `pages`. The caller has seen to it that no page fault can make a first touch there.
    pub(crate) fn free_pages(&self, pages: UserPages) {
        let mut first_error = None;
        for page in pages.iter() {
            if self.page_table.state(page) != PageState::Untouched {
                first_error = first_error.or(self.free_page(page).err());
            }
        }
        // Neither `munmap` nor `exit` returns a result, so the console is the only place to report.
        if let Some((inumber, error)) = first_error {
            println!("munmap: changes to inode {inumber} are lost: {error}");
        }
    }

    /// Makes `page` untouched, and frees its frame or swap slot unless another process shares that.
    /// A dirty page of a mapped file is written first. An error comes with the file's inode number.
    fn free_page(&self, page: UserPage) -> Result<(), (u32, filesys::Error)> {
        let (mut frames, state) = frame::lock_after_io(&self.page_table, page);
        let was_written = self.page_table.replace(page, PageState::Untouched);
        match state {
            PageState::Present(pte) => {
                (frames.entry(pte.frame_number)).remove_sharer(self.position, was_written);
                // The last sharer takes the entry out of the table. Dropping it frees the frame.
                let last = frames.entries[pte.frame_number].take_if(|it| it.sharer_count() == 0);
                if let Some(entry) = last
                    && entry.dirty
                    && let Some(mapped) = &entry.mapped_file
                {
                    let write = || mapped.write_page(page, &entry.frame);
                    let (result, _) = frame::write_unlocked(frames, write);
                    return result.map_err(|error| (mapped.file.inumber(), error));
                }
            }
            PageState::NotPresent(BackingStore::Swap { slot_number }) => {
                drop(swap::remove_reference(slot_number));
            }
            _ => {}
        }
        Ok(())
    }
}

impl Drop for AddressSpace {
    fn drop(&mut self) {
        // No other thread is left to want this lock, so it may be held during I/O.
        let map = self.memory_map.lock();
        let regions = map.regions.iter().map(|region| region.touched);
        let segments = self.program.segments.pages();
        for pages in regions.chain([map.heap.pages]).chain(segments) {
            self.free_pages(pages);
        }
        let _frames = FRAME_TABLE.lock();
        self.program.reverse_map.members().remove(self.position);
    }
}
