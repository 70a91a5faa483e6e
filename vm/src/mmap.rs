//! Files mapped into memory.
//!
//! A mapping keeps its file open and covers the length that the file had. Changes reach the file
//! when a page is evicted or unmapped; until then `read` and other mappings do not see them.

use devices::println;
use filesys::File;
use pintos_lib::syscall::MAPPING_MAX;
use threads::vaddr::{PAGE_SIZE, UserAddress, UserPage, UserPages};

use crate::frame::FilePiece;
use crate::space::{AddressSpace, placeable};
use crate::thrashing::RecentFaults;

#[derive(Clone, Copy)]
pub struct MappingId(pub usize);

pub(crate) struct Mapping {
    pages: UserPages,
    file: File,
    length: usize,
}

impl Mapping {
    pub fn piece(&self, page: UserPage) -> FilePiece {
        let offset = page.start().0 - self.pages.start().0;
        FilePiece {
            file: self.file.clone(),
            offset: offset as u32,
            length: (self.length - offset).min(PAGE_SIZE),
        }
    }
}

impl AddressSpace {
    /// Maps all of a file that is not empty at the start of a page, where nothing else is.
    pub fn map(&mut self, file: &File, start: UserAddress) -> Option<MappingId> {
        let length = file.length().ok()? as usize;
        let pages = placeable(start, length)?;
        if length == 0 || start.offset_in_page() != 0 || self.is_taken(pages) {
            return None;
        }
        let id = self.vacant_mapping_id()?;
        self.prepare(pages).ok()?;
        let file = file.clone();
        self.mappings[id] = Some(Mapping {
            pages,
            file,
            length,
        });
        Some(MappingId(id))
    }

    /// Does nothing if there is no such mapping.
    pub fn unmap(&mut self, id: MappingId) {
        // A fault on a new mapping at the same place is no sign of thrashing.
        self.recent = RecentFaults::default();
        if let Some(mapping) = self.mappings.get_mut(id.0).and_then(Option::take)
            && let Err(error) = self.release(mapping.pages)
        {
            // Neither `munmap` nor `exit` has a result to carry the news.
            let inumber = mapping.file.inumber();
            println!("munmap: changes to inode {inumber} are lost: {error}");
        }
    }

    pub(crate) fn unmap_all(&mut self) {
        (0..self.mappings.len()).for_each(|id| self.unmap(MappingId(id)));
    }

    pub(crate) fn mapping_at(&self, page: UserPage) -> Option<&Mapping> {
        self.mappings
            .iter()
            .flatten()
            .find(|mapping| mapping.pages.contains(page))
    }

    fn is_taken(&self, pages: UserPages) -> bool {
        let segments = self.segments.iter().map(|(pages, _)| pages);
        let mappings = self.mappings.iter().flatten().map(|mapping| mapping.pages);
        segments.chain(mappings).any(|taken| taken.overlaps(pages))
    }

    fn vacant_mapping_id(&mut self) -> Option<usize> {
        let vacant = self.mappings.iter().position(Option::is_none);
        if vacant.is_none() && self.mappings.len() < MAPPING_MAX {
            self.mappings.try_reserve(1).ok()?;
            self.mappings.push(None);
            return Some(self.mappings.len() - 1);
        }
        vacant
    }
}
