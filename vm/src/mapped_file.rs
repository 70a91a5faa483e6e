//! A memory-mapped file as a backing store: reading one of its pages, and writing one back.
//! `mmap.rs` has the system calls.
//!
//! A mapped page is a copy of the file's bytes. Its changes reach the file when it is evicted or
//! unmapped, and until then `read` and other mappings do not see them.

use filesys::{File, KeepLength};
use pintos_lib::block::IoError;
use threads::palloc::SharedFrame;
use threads::vaddr::{PAGE_SIZE, PageBytes, UserAddress, UserPage};

use crate::error::FaultReason;

/// The number that `mmap` returns and `munmap` takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct MappingId(pub usize);

pub(crate) struct MappedFile {
    pub id: MappingId,
    /// The address of the file's first byte.
    pub start: UserAddress,
    pub file: File,
    /// The length that the file had when it was mapped.
    pub length: usize,
    /// Keeps the file from being shortened, so that writing a page back never needs disk space.
    pub _keep_length: KeepLength,
}

impl MappedFile {
    /// Reads `page` into `bytes`, with zeros past the end of the mapping. May sleep.
    pub fn read_page(&self, page: UserPage, bytes: &mut PageBytes) -> Result<(), FaultReason> {
        let (offset, length) = self.offset_and_length(page);
        let (contents, padding) = bytes.split_at_mut(length);
        padding.fill(0);
        if self.file.read_at(offset, contents) != Ok(length) {
            return Err(FaultReason::DiskError);
        }
        Ok(())
    }

    /// Writes `page` from `frame` to the file. May sleep.
    pub fn write_page(&self, page: UserPage, frame: &SharedFrame) -> Result<(), filesys::Error> {
        let (offset, length) = self.offset_and_length(page);
        let mut done = 0;
        let count = self.file.write_with(offset, length, &mut |piece| {
            frame.copy_out(done, piece);
            done += piece.len();
        })?;
        // While the file is a running executable it accepts no bytes, and the page's changes are
        // dropped. Keeping them would let a program fill the RAM with pages that cannot be evicted.
        if count != 0 && count != length {
            return Err(filesys::Error::Io(IoError::Failed));
        }
        Ok(())
    }

    /// Returns the part of the file that `page` holds.
    fn offset_and_length(&self, page: UserPage) -> (u32, usize) {
        let offset = page.start().0 - self.start.0;
        (offset as u32, (self.length - offset).min(PAGE_SIZE))
    }
}
