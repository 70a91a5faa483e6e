//! The regions of an address space: the ranges of addresses that a process may use. Linux calls
//! them virtual memory areas (VMAs).
//!
//! ```text
//! 0xc0000000 ┬─────────────────────────────────────────────
//!            │ the main thread's stack, up to 8 MiB
//! 0xbf800000 ┼───────────────────────────────────────────── MAIN_STACK_BOTTOM
//!            │ a guard page, then other threads' stacks
//!            │ mapped files, wherever the program puts them
//!            │ the heap, whose end `sbrk` moves
//!            │ the executable's segments
//! 0x08048000 ┴───────────────────────────────────────────── (the usual start)
//! ```
//!
//! The segments never change, and are the same for every process that runs the executable, so they
//! are kept apart, in `segment.rs`.

use alloc::sync::Arc;
use alloc::vec::Vec;

use pintos_lib::syscall::STACK_MAX;
use threads::OutOfMemory;
use threads::vaddr::{PAGE_SIZE, PHYS_BASE, UserAddress, UserPage, UserPages};

use crate::commit::Commitment;
use crate::mapped_file::MappedFile;

/// The lowest address to which the main thread's stack may grow.
pub(crate) const MAIN_STACK_BOTTOM: UserAddress = UserAddress(PHYS_BASE - STACK_MAX);

/// Returns the pages of `length` bytes at `start`, if a segment, the heap or a mapped file may lie
/// there. Page 0 stays unmapped to catch null pointers, and the top is kept for the main stack.
pub(crate) fn mappable_pages(start: UserAddress, length: usize) -> Option<UserPages> {
    UserPages::covering(start, length)
        .filter(|_| start.0 >= PAGE_SIZE && start.offset(length) <= MAIN_STACK_BOTTOM)
}

/// All that a process may use besides its segments.
pub(crate) struct MemoryMap {
    pub heap: HeapRegion,
    /// The stacks and mapped files, in no order.
    pub regions: Vec<Region>,
}

pub(crate) struct HeapRegion {
    pub pages: UserPages,
    /// The *program break*: the address after the heap's last byte.
    pub end: UserAddress,
    /// Covers all of `pages`.
    pub commitment: Commitment,
}

pub(crate) struct Region {
    pub kind: RegionKind,
    pub pages: UserPages,
    /// From the lowest page that was ever touched to the end of `pages`. `fork` and `exit` look
    /// only at these, which for the main stack are usually one or two of 2,048.
    pub touched: UserPages,
    /// The region's pages are being freed. Its addresses stay occupied, but a fault there fails.
    pub is_being_removed: bool,
    /// Covers each page of a stack that has been touched. A mapped file needs none.
    pub commitment: Commitment,
}

pub(crate) enum RegionKind {
    Stack,
    MappedFile(Arc<MappedFile>),
}

impl MemoryMap {
    /// Returns a map with only an empty heap, which starts at the page boundary `heap_start`.
    pub fn new(heap_start: UserAddress) -> Self {
        let heap = HeapRegion {
            pages: UserPages::covering(heap_start, 0).unwrap_or_default(),
            end: heap_start,
            commitment: Commitment::default(),
        };
        let regions = Vec::new();
        Self { heap, regions }
    }

    pub fn region_at(&mut self, page: UserPage) -> Option<&mut Region> {
        (self.regions.iter_mut()).find(|region| region.pages.contains(page))
    }

    pub fn add(&mut self, region: Region) -> Result<(), OutOfMemory> {
        self.regions.try_reserve(1)?;
        self.regions.push(region);
        Ok(())
    }

    pub fn stacks(&self) -> impl Iterator<Item = &Region> {
        (self.regions.iter()).filter(|region| matches!(region.kind, RegionKind::Stack))
    }
}

impl Region {
    /// Returns a region of which no page has been touched.
    pub fn new(pages: UserPages, kind: RegionKind) -> Self {
        Self {
            kind,
            pages,
            touched: pages.skip(pages.count()),
            is_being_removed: false,
            commitment: Commitment::default(),
        }
    }

    pub fn mapped_file(&self) -> Option<&Arc<MappedFile>> {
        match &self.kind {
            RegionKind::MappedFile(file) => Some(file),
            RegionKind::Stack => None,
        }
    }
}
