//! The loadable parts of an executable, and how a page is made from them.
//!
//! Two segments may share a page. It then holds its part of each, and is writable if either is.

use alloc::boxed::Box;

use arrayvec::ArrayVec;
use filesys::File;
use threads::OutOfMemory;
use threads::pagedir::Access;
use threads::vaddr::{PAGE_SIZE, PageBytes, UserAddress, UserPage, UserPages};

use crate::fault::Problem;
use crate::layout::placeable;

const SEGMENTS_MAX: usize = 16;

pub struct Segment {
    pub start: UserAddress,
    pub memory_size: usize,
    pub file_offset: u32,
    /// What the segment has beyond this is zeros.
    pub file_size: usize,
    pub access: Access,
}

impl Segment {
    fn end(&self) -> UserAddress {
        self.start.offset(self.memory_size)
    }
}

/// Segments that are known to lie where a program may be, apart from each other, and in order.
pub struct Segments(Box<ArrayVec<(UserPages, Segment), SEGMENTS_MAX>>);

impl Segments {
    pub fn new() -> Result<Self, OutOfMemory> {
        Ok(Self(Box::try_new(ArrayVec::new())?))
    }

    /// The error says what is wrong with the segment.
    pub fn add(&mut self, segment: Segment) -> Result<(), &'static str> {
        let pages = placeable(segment.start, segment.memory_size)
            .ok_or("a segment lies outside a program's memory")?;
        if segment.file_size > segment.memory_size {
            return Err("a segment is larger in the file than in memory");
        }
        let overlaps = |other: &Segment| other.start < segment.end() && segment.start < other.end();
        if self.0.iter().any(|(_, other)| overlaps(other)) {
            return Err("two segments overlap");
        }
        let place = self
            .0
            .partition_point(|(_, other)| other.start < segment.start);
        self.0
            .try_insert(place, (pages, segment))
            .map_err(|_| "too many segments")
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (UserPages, Access)> {
        self.0
            .iter()
            .map(|(pages, segment)| (*pages, segment.access))
    }

    /// The start of the first page that lies above them all.
    pub(crate) fn end(&self) -> UserAddress {
        (self.0.last()).map_or(UserAddress(PAGE_SIZE), |(pages, _)| pages.end())
    }

    /// Whether any of the bytes of `page` come from the file.
    pub(crate) fn is_in_file(&self, page: UserPage) -> bool {
        self.0.iter().any(|(pages, segment)| {
            pages.contains(page) && page.start() < segment.start.offset(segment.file_size)
        })
    }

    /// What a program may do with `page`, if it belongs to any segment.
    pub(crate) fn access(&self, page: UserPage) -> Option<Access> {
        self.iter()
            .filter(|(pages, _)| pages.contains(page))
            .map(|(_, access)| access)
            .max()
    }

    /// Fills in `page`, with zeros wherever the file has nothing for it.
    pub(crate) fn load(
        &self,
        file: &File,
        page: UserPage,
        bytes: &mut PageBytes,
    ) -> Result<(), Problem> {
        let page_start = page.start().0;
        let mut filled = 0;
        for (_, segment) in self.0.iter() {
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

pub(crate) fn read_exact(file: &File, offset: u32, bytes: &mut [u8]) -> Result<(), Problem> {
    let mut done = 0;
    let count = file.read_with(offset, bytes.len(), &mut |piece| {
        // A program that is run again gets its old frames, often with its code still in them. QEMU
        // is slow at every store to such a frame, and then translates the code anew.
        let target = &mut bytes[done..done + piece.len()];
        if target != piece {
            target.copy_from_slice(piece);
        }
        done += piece.len();
    });
    (count == Ok(bytes.len()))
        .then_some(())
        .ok_or(Problem::DiskError)
}
