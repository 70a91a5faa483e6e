//! `mmap` and `munmap`: adding and removing a memory-mapped file.
//!
//! Mapping a file reads none of it. Page faults do that, through `mapped_file.rs`.

use alloc::sync::Arc;

use filesys::File;
use pintos_lib::bitmap::{self, Bitmap};
use pintos_lib::syscall::MAPPING_MAX;
use threads::OutOfMemory;
use threads::vaddr::UserAddress;

use crate::address_space::AddressSpace;
use crate::error::RegionError;
use crate::mapped_file::{MappedFile, MappingId};
use crate::region::{MemoryMap, Region, RegionKind, mappable_pages};

impl AddressSpace {
    /// Maps the whole of `file` at `start`, which must be a page boundary. The mapping keeps the
    /// file open.
    pub fn mmap(&self, file: &File, start: UserAddress) -> Result<MappingId, RegionError> {
        let keep_length = file.keep_length();
        let length = file.length().map_err(RegionError::File)? as usize;
        if length == 0 {
            return Err(RegionError::EmptyFile);
        }
        let pages = mappable_pages(start, length).filter(|_| start.offset_in_page() == 0);
        let pages = pages.ok_or(RegionError::BadAddress)?;
        let guard = &mut self.mmap_lock.lock();
        if !self.is_unoccupied(guard, pages) {
            return Err(RegionError::Overlap);
        }
        let id = lowest_free_id(&self.memory_map.lock())?;
        let mapped = Arc::try_new(MappedFile {
            id,
            start,
            file: file.clone(),
            length,
            _keep_length: keep_length,
        });
        let kind = RegionKind::MappedFile(mapped.map_err(OutOfMemory::from)?);
        let region = Region::new(pages, kind);
        (self
            .add_page_tables(guard, pages)
            .map_err(OutOfMemory::from))
        .and_then(|()| self.memory_map.lock().add(region))
        .inspect_err(|_| self.free_unused_page_tables(guard, pages))?;
        Ok(id)
    }

    /// Writes a mapping's dirty pages to its file, and removes the mapping.
    pub fn munmap(&self, id: MappingId) -> Result<(), RegionError> {
        let found = self.remove_region(|region| region.mapped_file().is_some_and(|it| it.id == id));
        found.then_some(()).ok_or(RegionError::NoSuchMapping)
    }
}

fn lowest_free_id(map: &MemoryMap) -> Result<MappingId, RegionError> {
    let mut in_use = Bitmap::new([0; bitmap::words_for(MAPPING_MAX)], MAPPING_MAX);
    for mapped in map.regions.iter().filter_map(Region::mapped_file) {
        in_use.set(mapped.id.0..mapped.id.0 + 1);
    }
    let free = in_use.next_clear_run(0, 1).ok_or(RegionError::TooMany)?;
    Ok(MappingId(free.start))
}
