//! The loadable segments of an executable, and reading a page of them from the file.
//!
//! Two segments may share a page. That page holds its part of each, and is writable if either is.

use alloc::boxed::Box;

use arrayvec::ArrayVec;
use filesys::File;
use threads::OutOfMemory;
use threads::pagedir::Access;
use threads::vaddr::{PAGE_SIZE, PageBytes, UserAddress, UserPage, UserPages};

use crate::error::FaultReason;
use crate::qemu_hints;
use crate::region::mappable_pages;

/// A linker usually makes two to four segments.
const SEGMENTS_MAX: usize = 16;

/// What one `PT_LOAD` header of an ELF file says.
pub struct Segment {
    pub start: UserAddress,
    pub memory_size: usize,
    pub file_offset: u32,
    /// How many bytes come from the file. The rest, up to `memory_size`, are zeros (the BSS).
    pub file_size: usize,
    pub access: Access,
}

impl Segment {
    fn end(&self) -> UserAddress {
        self.start.offset(self.memory_size)
    }
}

/// An executable's segments, each with its pages. They are sorted by address, lie where a program
/// may be, and do not overlap.
pub struct Segments(Box<ArrayVec<(UserPages, Segment), SEGMENTS_MAX>>);

impl Segments {
    /// Returns an empty list. Never sleeps.
    pub fn new() -> Result<Self, OutOfMemory> {
        Ok(Self(Box::try_new(ArrayVec::new())?))
    }

    /// Adds a segment, or returns what is wrong with it. Never sleeps.
    pub fn add(&mut self, segment: Segment) -> Result<(), &'static str> {
        let pages = mappable_pages(segment.start, segment.memory_size)
            .ok_or("a segment lies outside a program's memory")?;
        if segment.file_size > segment.memory_size {
            return Err("a segment is larger in the file than in memory");
        }
        let overlaps = |other: &Segment| other.start < segment.end() && segment.start < other.end();
        if self.0.iter().any(|(_, other)| overlaps(other)) {
            return Err("two segments overlap");
        }
        let index = (self.0).partition_point(|(_, other)| other.start < segment.start);
        (self.0.try_insert(index, (pages, segment))).map_err(|_| "too many segments")
    }

    /// Returns the pages of each segment.
    pub(crate) fn pages(&self) -> impl Iterator<Item = UserPages> {
        self.0.iter().map(|(pages, _)| *pages)
    }

    pub(crate) fn writable_page_count(&self) -> usize {
        let writable = (self.0.iter()).filter(|(_, segment)| segment.access == Access::Write);
        writable.map(|(pages, _)| pages.count()).sum()
    }

    /// Returns the address of the first page above all the segments.
    pub(crate) fn end(&self) -> UserAddress {
        (self.0.last()).map_or(UserAddress(PAGE_SIZE), |(pages, _)| pages.end())
    }

    /// Returns whether any byte of `page` comes from the file.
    pub(crate) fn is_in_file(&self, page: UserPage) -> bool {
        self.0.iter().any(|(pages, segment)| {
            pages.contains(page) && page.start() < segment.start.offset(segment.file_size)
        })
    }

    /// Returns what a program may do with `page`, or `None` if the page is in no segment.
    pub(crate) fn access(&self, page: UserPage) -> Option<Access> {
        let containing = self.0.iter().filter(|(pages, _)| pages.contains(page));
        containing.map(|(_, segment)| segment.access).max()
    }

    /// Reads `page` into `bytes`, with zeros wherever the file has nothing for it. May sleep.
    pub(crate) fn read_page(
        &self,
        file: &File,
        page: UserPage,
        bytes: &mut PageBytes,
    ) -> Result<(), FaultReason> {
        let page_start = page.start().0;
        let mut filled = 0;
        for (_, segment) in self.0.iter() {
            // The addresses in this page that the segment takes from the file.
            let from = segment.start.0.max(page_start);
            let to = (segment.start.0 + segment.file_size).min(page_start + PAGE_SIZE);
            if from < to {
                bytes[filled..from - page_start].fill(0);
                filled = to - page_start;
                let skipped = (from - segment.start.0) as u32;
                let offset = segment.file_offset.saturating_add(skipped);
                read_exact(file, offset, &mut bytes[from - page_start..filled])?;
            }
        }
        bytes[filled..].fill(0);
        Ok(())
    }
}

fn read_exact(file: &File, offset: u32, bytes: &mut [u8]) -> Result<(), FaultReason> {
    let mut done = 0;
    let count = file.read_with(offset, bytes.len(), &mut |piece| {
        qemu_hints::copy_if_different(&mut bytes[done..done + piece.len()], piece);
        done += piece.len();
    });
    if count != Ok(bytes.len()) {
        return Err(FaultReason::DiskError);
    }
    Ok(())
}
