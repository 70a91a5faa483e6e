//! The loadable parts of an executable, and how a page is made from them.
//!
//! Two segments may share a page. It then holds its part of each, and is writable if either is.

use arrayvec::ArrayVec;
use filesys::File;
use threads::pagedir::Access;
use threads::vaddr::{PAGE_SIZE, PageBytes, UserAddress, UserPage, UserPages};

use crate::Fault;
use crate::space::placeable;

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

/// Segments that are known to lie where a program may be, and apart from each other.
#[derive(Default)]
pub struct Segments(ArrayVec<(UserPages, Segment), SEGMENTS_MAX>);

impl Segments {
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
        self.0
            .try_push((pages, segment))
            .map_err(|_| "too many segments")
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (UserPages, Access)> {
        self.0
            .iter()
            .map(|(pages, segment)| (*pages, segment.access))
    }

    /// What a program may do with `page`, if it belongs to any segment.
    pub(crate) fn access(&self, page: UserPage) -> Option<Access> {
        self.iter()
            .filter(|(pages, _)| pages.contains(page))
            .map(|(_, access)| access)
            .max()
    }

    /// Fills in `page`. One that is in no segment is all zeros.
    pub(crate) fn load(
        &self,
        file: &File,
        page: UserPage,
        bytes: &mut PageBytes,
    ) -> Result<(), Fault> {
        bytes.fill(0);
        let page_start = page.start().0;
        for (_, segment) in &self.0 {
            let from = segment.start.0.max(page_start);
            let to = (segment.start.0 + segment.file_size).min(page_start + PAGE_SIZE);
            if from < to {
                let offset = segment
                    .file_offset
                    .saturating_add((from - segment.start.0) as u32);
                read_exact(file, offset, &mut bytes[from - page_start..to - page_start])?;
            }
        }
        Ok(())
    }
}

pub(crate) fn read_exact(file: &File, offset: u32, bytes: &mut [u8]) -> Result<(), Fault> {
    let complete = file.read_at(offset, bytes) == Ok(bytes.len());
    complete.then_some(()).ok_or(Fault::DiskError)
}
