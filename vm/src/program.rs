//! A running executable, as the backing store of its segments.
//!
//! All processes that run one executable share one [`Program`], and through it the frames of their
//! code and other read-only pages. Those frames are freed when the last such process exits. Keeping
//! them for a later `exec` would make a second cache of file data, beside the buffer cache.

use alloc::sync::{Arc, Weak};
use alloc::vec::Vec;

use filesys::{DenyWrite, File};
use threads::pagedir::Access;
use threads::synch::Lock;
use threads::vaddr::{PageBytes, UserPage};
use threads::{OutOfMemory, malloc};

use crate::error::FaultReason;
use crate::qemu_hints;
use crate::reverse_map::ReverseMap;
use crate::segment::Segments;

/// Each running program, with the inode number of its executable.
static RUNNING_PROGRAMS: Lock<Vec<(u32, Weak<Program>)>> = Lock::new(Vec::new());

/// An executable that at least one process is running.
pub struct Program {
    file: File,
    pub(crate) segments: Segments,
    /// The page tables of the processes that run this program.
    pub(crate) reverse_map: Arc<ReverseMap>,
    /// Pages are read from the file for as long as the program runs, so the file must not change.
    _deny_write: DenyWrite,
}

impl Program {
    /// Returns the program of `file` if it is running already, and otherwise a new one.
    pub fn find_or_create(
        file: File,
        deny_write: DenyWrite,
        segments: Segments,
    ) -> Result<Arc<Self>, OutOfMemory> {
        let inumber = file.inumber();
        let new = Arc::try_new(Self {
            file,
            segments,
            reverse_map: Arc::try_new(ReverseMap::new()?)?,
            _deny_write: deny_write,
        })?;
        // Dropping `new` takes this lock too. The guard is declared later, so it is dropped first.
        let mut running = RUNNING_PROGRAMS.lock();
        let mut same_file = running.iter().filter(|(number, _)| *number == inumber);
        if let Some(found) = same_file.find_map(|(_, program)| program.upgrade()) {
            return Ok(found);
        }
        running.try_reserve(1)?;
        running.push((inumber, Arc::downgrade(&new)));
        Ok(new)
    }

    /// Returns whether `page` is in a read-only segment: whether it is code, or constants.
    pub(crate) fn is_code(&self, page: UserPage) -> bool {
        self.segments.access(page) == Some(Access::Read)
    }

    /// Fills `bytes` with the initial contents of `page`: the file's bytes, or zeros. May sleep.
    pub(crate) fn read_page(
        &self,
        page: UserPage,
        bytes: &mut PageBytes,
    ) -> Result<(), FaultReason> {
        self.segments.read_page(&self.file, page, bytes)
    }

    /// Returns the frame in which `page` would run fastest under QEMU, if that matters.
    pub(crate) fn preferred_frame(&self, page: UserPage) -> Option<usize> {
        let is_in_file = self.segments.is_in_file(page);
        is_in_file.then(|| qemu_hints::preferred_frame(self.file.inumber(), page))
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        let mut running = RUNNING_PROGRAMS.lock();
        running.retain(|(_, program)| program.strong_count() > 0);
        malloc::shrink(&mut running);
    }
}
