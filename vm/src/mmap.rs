//! Files mapped into memory.
//!
//! A mapping covers the length that the file had, and keeps it open and at least that long. Changes
//! reach the file when a page is evicted or unmapped; until then `read` and other mappings do not
//! see them.

use alloc::sync::Arc;

use filesys::{File, KeepLength};
use pintos_lib::bitmap::{self, Bitmap};
use pintos_lib::block::IoError;
use pintos_lib::syscall::MAPPING_MAX;
use threads::OutOfMemory;
use threads::palloc::SharedFrame;
use threads::vaddr::{PAGE_SIZE, PageBytes, UserAddress, UserPage};

use crate::fault::Problem;
use crate::layout::{Kind, Layout, Region, RegionError, placeable};
use crate::segment;
use crate::space::AddressSpace;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct MappingId(pub usize);

pub(crate) struct Mapping {
    id: MappingId,
    start: UserAddress,
    file: File,
    length: usize,
    /// Writing a page back must never need disk space.
    _not_shortened: KeepLength,
}

impl Mapping {
    /// Fills in `page`, with zeros past the end of the file.
    pub fn read(&self, page: UserPage, bytes: &mut PageBytes) -> Result<(), Problem> {
        let (offset, length) = self.piece(page);
        let (contents, padding) = bytes.split_at_mut(length);
        padding.fill(0);
        segment::read_exact(&self.file, offset, contents)
    }

    /// Changes to a running executable are refused, as they are for `write`, and that is no error.
    pub fn write(&self, page: UserPage, frame: &SharedFrame) -> Result<(), filesys::Error> {
        let (offset, length) = self.piece(page);
        let mut done = 0;
        let count = self.file.write_with(offset, length, &mut |piece| {
            frame.copy_out(done, piece);
            done += piece.len();
        })?;
        match count == 0 || count == length {
            true => Ok(()),
            false => Err(filesys::Error::Io(IoError::Failed)),
        }
    }

    pub fn inumber(&self) -> u32 {
        self.file.inumber()
    }

    /// The offset and the length of the part of the file that `page` holds.
    fn piece(&self, page: UserPage) -> (u32, usize) {
        let offset = page.start().0 - self.start.0;
        (offset as u32, (self.length - offset).min(PAGE_SIZE))
    }
}

impl AddressSpace {
    /// Maps all of a file that is not empty at the start of a page, where nothing else is.
    pub fn map(&self, file: &File, start: UserAddress) -> Result<MappingId, RegionError> {
        let not_shortened = file.keep_length();
        let length = file.length().map_err(RegionError::File)? as usize;
        if length == 0 {
            return Err(RegionError::EmptyFile);
        }
        let pages = placeable(start, length).filter(|_| start.offset_in_page() == 0);
        let pages = pages.ok_or(RegionError::BadAddress)?;
        let reshaping = &mut self.reshaping.lock();
        if !self.is_vacant(reshaping, pages) {
            return Err(RegionError::Taken);
        }
        let id = self.layout.lock().vacant_mapping_id()?;
        let mapping = Arc::try_new(Mapping {
            id,
            start,
            file: file.clone(),
            length,
            _not_shortened: not_shortened,
        });
        let region = Region::new(pages, Kind::Mapping(mapping.map_err(OutOfMemory::from)?));
        (self.add_tables(reshaping, pages))
            .and_then(|()| self.layout.lock().add(region))
            .inspect_err(|_| self.trim_tables(reshaping, pages))?;
        Ok(id)
    }

    /// Writes the changed pages back, and frees the addresses.
    pub fn unmap(&self, id: MappingId) -> Result<(), RegionError> {
        let found = self.close_region(|region| region.mapping().is_some_and(|it| it.id == id));
        found.then_some(()).ok_or(RegionError::NoSuchMapping)
    }

    /// For a page that is arriving from a mapped file, which `munmap` waits for.
    pub(crate) fn mapping_at(&self, page: UserPage) -> Arc<Mapping> {
        let mut layout = self.layout.lock();
        let mapping = layout.region_at(page).and_then(|region| region.mapping());
        Arc::clone(mapping.expect("a mapping outlasts its pages"))
    }
}

impl Region {
    fn mapping(&self) -> Option<&Arc<Mapping>> {
        match &self.kind {
            Kind::Mapping(mapping) => Some(mapping),
            Kind::Stack => None,
        }
    }
}

impl Layout {
    fn vacant_mapping_id(&self) -> Result<MappingId, RegionError> {
        let mut ids = Bitmap::new([0; bitmap::words_for(MAPPING_MAX)], MAPPING_MAX);
        for mapping in self.regions.iter().filter_map(Region::mapping) {
            ids.set(mapping.id.0..mapping.id.0 + 1);
        }
        let vacant = ids.next_clear_run(0, 1).ok_or(RegionError::TooMany)?;
        Ok(MappingId(vacant.start))
    }
}
