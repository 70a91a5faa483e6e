//! Open files: this layer takes the inode's lock, and leaves the work to `contents.rs`.
//!
//! A [`File`] has no position. Each call names an offset, and the position belongs to the file
//! descriptor, in `userprog`.
//!
//! Reads of one file share its lock. A write holds the lock exclusively, so a reader sees all of
//! the write or none of it. Every call may sleep, unless it says otherwise.

use core::cmp::Ordering;
use core::sync::atomic::Ordering::SeqCst;

use crate::disk_inode::LENGTH_MAX;
use crate::error::Error;
use crate::open_inode::InodeHandle;

/// An open file. Cloning it never sleeps. Dropping it closes the file, and may sleep.
#[derive(Clone)]
pub struct File(pub(crate) InodeHandle);

impl File {
    /// Reads into `buffer` from `offset` on, as far as the file goes. Returns the number of bytes.
    pub fn read_at(&self, offset: u32, buffer: &mut [u8]) -> Result<usize, Error> {
        let mut filled = 0;
        self.read_with(offset, buffer.len(), &mut |piece| {
            buffer[filled..filled + piece.len()].copy_from_slice(piece);
            filled += piece.len();
        })
    }

    /// Like `read_at`, but passes the cache's own bytes to `sink`, piece by piece and in order.
    /// `sink` runs with locks held, so it must not call the file system or cause a page fault.
    pub fn read_with(
        &self,
        offset: u32,
        length: usize,
        sink: &mut dyn FnMut(&[u8]),
    ) -> Result<usize, Error> {
        let _reading = self.0.lock.read();
        let inode = self.0.load()?;
        let count = length.min(inode.length.saturating_sub(offset) as usize);
        if count > 0 {
            let bytes = offset..offset + count as u32;
            inode.read(bytes.clone(), sink)?;
            inode.read_ahead(&self.0.read_ahead, bytes);
        }
        Ok(count)
    }

    /// Writes `bytes` at `offset`, and extends the file if need be, with zeros in any gap. Returns
    /// how many it wrote: fewer if the disk or the file is full, and none while writes are denied.
    ///
    /// A write within the file's length needs neither disk space nor heap memory.
    pub fn write_at(&self, offset: u32, bytes: &[u8]) -> Result<usize, Error> {
        let mut copied = 0;
        self.write_with(offset, bytes.len(), &mut |piece| {
            piece.copy_from_slice(&bytes[copied..copied + piece.len()]);
            copied += piece.len();
        })
    }

    /// Like `write_at`, but if not all bytes can be written, it returns an error that says why.
    pub fn write_all_at(&self, offset: u32, bytes: &[u8]) -> Result<(), Error> {
        let mut done = 0;
        while done < bytes.len() {
            let position = offset + done as u32;
            done += match self.write_at(position, &bytes[done..])? {
                0 if self.denies_writes() => return Err(Error::Running),
                0 if position >= LENGTH_MAX => return Err(Error::TooLarge),
                0 => return Err(Error::DiskFull),
                count => count,
            };
        }
        Ok(())
    }

    /// Like `write_at`, but passes the cache's own bytes to `source`, which must fill each piece.
    /// `source` runs with locks held, so it must not call the file system or cause a page fault.
    pub fn write_with(
        &self,
        offset: u32,
        length: usize,
        source: &mut dyn FnMut(&mut [u8]),
    ) -> Result<usize, Error> {
        let _writing = self.0.lock.write();
        if self.denies_writes() {
            return Ok(0);
        }
        self.0.version.fetch_add(1, SeqCst);
        let _changing = self.0.volume().begin_change()?;
        self.0.load()?.write(offset, length, source)
    }

    /// Truncates the file to `length` and syncs, or extends it with zeros. If there is no room for
    /// all the zeros, it fails and changes nothing.
    pub fn set_length(&self, length: u32) -> Result<(), Error> {
        let _writing = self.0.lock.write();
        if self.denies_writes() {
            return Err(Error::Running);
        }
        self.0.version.fetch_add(1, SeqCst);
        let _changing = self.0.volume().begin_change()?;
        let mut inode = self.0.load()?;
        match length.cmp(&inode.length) {
            Ordering::Less if self.0.keep_length_count.load(SeqCst) > 0 => Err(Error::Mapped),
            Ordering::Less => inode.shorten(length),
            Ordering::Equal => Ok(()),
            Ordering::Greater => inode.extend(length),
        }
    }

    pub fn length(&self) -> Result<u32, Error> {
        self.0.length()
    }

    /// Returns the inode number, which is the sector of the file's inode. Never sleeps.
    pub fn inumber(&self) -> u32 {
        self.0.sector.0
    }

    /// Returns a number that changes whenever the contents may have changed. If two calls return
    /// the same, what was read between them is still what the file holds. Never sleeps.
    pub fn version(&self) -> u32 {
        self.0.version.load(SeqCst)
    }

    /// Returns whether any [`DenyWrite`] guard exists for this file. Never sleeps.
    pub fn denies_writes(&self) -> bool {
        self.0.deny_write_count.load(SeqCst) > 0
    }

    /// Waits for a write in progress, and refuses further ones until the guard is dropped.
    pub fn deny_write(&self) -> DenyWrite {
        let _reading = self.0.lock.read();
        self.0.deny_write_count.fetch_add(1, SeqCst);
        DenyWrite(self.0.clone())
    }

    /// Waits for a change in progress, and refuses to shorten the file until the guard is dropped.
    /// Only a length that is read after this call can be relied on.
    pub fn keep_length(&self) -> KeepLength {
        let _reading = self.0.lock.read();
        KeepLength::new(&self.0)
    }
}

/// Keeps a file open and unchanged. A running program holds one for its executable.
#[must_use]
pub struct DenyWrite(InodeHandle);

impl Drop for DenyWrite {
    fn drop(&mut self) {
        self.0.deny_write_count.fetch_sub(1, SeqCst);
    }
}

/// Keeps a file open and from being shortened. A memory mapping holds one, so that writing its
/// pages back never needs disk space. Cloning it never sleeps.
#[must_use]
pub struct KeepLength(InodeHandle);

impl KeepLength {
    fn new(inode: &InodeHandle) -> Self {
        inode.keep_length_count.fetch_add(1, SeqCst);
        Self(inode.clone())
    }
}

impl Clone for KeepLength {
    fn clone(&self) -> Self {
        Self::new(&self.0)
    }
}

impl Drop for KeepLength {
    fn drop(&mut self) {
        self.0.keep_length_count.fetch_sub(1, SeqCst);
    }
}
