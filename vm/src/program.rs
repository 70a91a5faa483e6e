//! An executable that is running. All its copies share this record, and their read-only pages.
//!
//! The record and the pages go with the last copy. Keeping them for the next would be a second
//! cache.

use alloc::sync::{Arc, Weak};
use alloc::vec::Vec;

use filesys::{DenyWrite, File};
use threads::pagedir::Access;
use threads::palloc::Frame;
use threads::synch::Lock;
use threads::vaddr::UserPage;
use threads::{OutOfMemory, malloc};

use crate::fault::Problem;
use crate::segment::Segments;
use crate::sharing::Group;

/// By the inode number of the executable.
static RUNNING: Lock<Vec<(u32, Weak<Program>)>> = Lock::new(Vec::new());

pub struct Program {
    file: File,
    pub(crate) segments: Segments,
    pub(crate) copies: Arc<Group>,
    /// Pages are read from the file for as long as the program runs.
    _unchanged: DenyWrite,
}

impl Program {
    /// The record of `file`, which is made from `segments` unless a copy is running already.
    pub fn find_or_create(
        file: File,
        unchanged: DenyWrite,
        segments: Segments,
    ) -> Result<Arc<Self>, OutOfMemory> {
        let inumber = file.inumber();
        let made = Arc::try_new(Self {
            file,
            segments,
            copies: Arc::try_new(Group::default())?,
            _unchanged: unchanged,
        })?;
        // Dropping `made` takes this lock too, and so comes after the guard's drop.
        let mut running = RUNNING.lock();
        let mut same_file = running.iter().filter(|(number, _)| *number == inumber);
        if let Some(found) = same_file.find_map(|(_, program)| program.upgrade()) {
            return Ok(found);
        }
        running.try_reserve(1)?;
        running.push((inumber, Arc::downgrade(&made)));
        Ok(made)
    }

    pub(crate) fn is_read_only(&self, page: UserPage) -> bool {
        self.segments.access(page) == Some(Access::Read)
    }

    /// Fills `frame` with the first contents of `page`: the file's bytes, or else zeros.
    pub(crate) fn load(&self, page: UserPage, frame: &mut Frame) -> Result<(), Problem> {
        if self.segments.is_in_file(page) {
            return self.segments.load(&self.file, page, frame.bytes_mut());
        }
        frame.clear();
        Ok(())
    }

    /// QEMU translates code anew whenever it finds it in another frame, which can take longer than
    /// all the rest of a short run. So a page of the file asks for the same frame each time, by a
    /// colour that follows its place on the disk.
    pub(crate) fn color(&self, page: UserPage) -> Option<usize> {
        // Two colours for each page of the disk, so that neighbours there do not overlap.
        let file_place = self.file.inumber() as usize / 4;
        (self.segments.is_in_file(page)).then(|| file_place + page.number())
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        let mut running = RUNNING.lock();
        running.retain(|(_, program)| program.strong_count() > 0);
        malloc::shrink(&mut running);
    }
}
