//! What lies where in an address space, besides the program's segments.
//!
//! ```text
//! 0xc0000000 ┬ the first thread's stack, 8 MiB
//!            ├ the other threads' stacks, each above a guard page
//!            │ mapped files, wherever the program puts them
//!            ├ the heap, which `sbrk` moves the end of
//! 0x08048000 ┴ the segments
//! ```

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::fmt;

use threads::OutOfMemory;
use threads::vaddr::{PAGE_SIZE, UserAddress, UserPage, UserPages};

use crate::budget::Commitment;
use crate::heap::Heap;
use crate::mmap::Mapping;
use crate::segment::Segments;
use crate::stack::MAIN_STACK_FLOOR;

/// Why an address space cannot be changed as asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RegionError {
    BadAddress,
    Taken,
    EmptyFile,
    NoSuchMapping,
    TooMany,
    OutOfMemory,
    File(filesys::Error),
}

impl From<OutOfMemory> for RegionError {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

impl fmt::Display for RegionError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::BadAddress => "the address is misaligned or out of range",
            Self::Taken => "something else is at those addresses",
            Self::EmptyFile => "the file is empty",
            Self::NoSuchMapping => "no such mapping",
            Self::TooMany => "the process has too many",
            Self::OutOfMemory => "out of memory",
            Self::File(error) => return error.fmt(f),
        })
    }
}

/// The pages for `length` bytes at `start`, if a segment, the heap or a mapping may lie there:
/// page 0 stays unmapped to catch null pointers, and the first stack's room is that stack's.
pub(crate) fn placeable(start: UserAddress, length: usize) -> Option<UserPages> {
    UserPages::covering(start, length)
        .filter(|_| start.0 >= PAGE_SIZE && start.offset(length) <= MAIN_STACK_FLOOR)
}

pub(crate) enum Kind {
    Stack,
    Mapping(Arc<Mapping>),
}

pub(crate) struct Region {
    pub pages: UserPages,
    /// The pages outside these have never been touched.
    pub used: UserPages,
    pub kind: Kind,
    /// Its pages are being released. It keeps its place meanwhile, but gets no new ones.
    pub is_closing: bool,
    pub reservation: Commitment,
}

impl Region {
    pub fn new(pages: UserPages, kind: Kind) -> Self {
        Self {
            pages,
            used: pages.skip(pages.count()),
            kind,
            is_closing: false,
            reservation: Commitment::default(),
        }
    }
}

pub(crate) struct Layout {
    pub heap: Heap,
    pub regions: Vec<Region>,
}

impl Layout {
    pub fn region_at(&mut self, page: UserPage) -> Option<&mut Region> {
        (self.regions.iter_mut()).find(|region| region.pages.contains(page))
    }

    pub fn add(&mut self, region: Region) -> Result<(), OutOfMemory> {
        self.regions.try_reserve(1)?;
        self.regions.push(region);
        Ok(())
    }

    /// All the addresses that are spoken for.
    pub fn taken(&self, segments: &Segments) -> impl Iterator<Item = UserPages> {
        (segments.iter().map(|(pages, _)| pages))
            .chain([self.heap.pages()])
            .chain(self.regions.iter().map(|region| region.pages))
            .filter(|pages| pages.count() > 0)
    }
}
