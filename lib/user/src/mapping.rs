//! Memory-mapped files.

use core::ops::{Deref, DerefMut};
use core::slice;

use crate::error::number;
use crate::process::NoForkGuard;
use crate::syscall::Call;
use crate::{File, Result, raw};

/// A file's bytes as a slice. Dropping it writes the changed pages back.
///
/// A page that is not in memory comes from the file, so a `write` to the file may or may not
/// show through.
#[derive(Debug)]
pub struct Mapping {
    id: i32,
    address: usize,
    length: usize,
    _no_fork: NoForkGuard,
}

impl Mapping {
    /// Maps all of `file` at `address`, which must start a page. The file may be closed afterwards.
    ///
    /// `mmap` does not say how much it mapped. If others both shorten and lengthen the file during
    /// this call, the slice can reach past the mapping.
    pub fn new(file: &File, address: usize) -> Result<Self> {
        let before = file.length()?;
        let no_fork = NoForkGuard::new();
        let id = number(Call::Mmap, raw::mmap(file.fd(), address))? as i32;
        // Another process may have shortened the file just before the call, or lengthened it since.
        let length = file.length().map_or(0, |after| after.min(before)) as usize;
        Ok(Self {
            id,
            address,
            length,
            _no_fork: no_fork,
        })
    }

    /// Returns the mapping's id, for calls in [`raw`].
    pub fn id(&self) -> i32 {
        self.id
    }
}

impl Deref for Mapping {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        // SAFETY: the kernel maps only pages that nothing else uses, and keeps them until `drop`.
        unsafe { slice::from_raw_parts(self.address as *const u8, self.length) }
    }
}

impl DerefMut for Mapping {
    fn deref_mut(&mut self) -> &mut [u8] {
        // SAFETY: as in `deref`, and `self` is borrowed exclusively.
        unsafe { slice::from_raw_parts_mut(self.address as *mut u8, self.length) }
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: every reference into the mapping borrowed `self`, so none is left.
        unsafe { raw::munmap(self.id) }
    }
}
