//! Open files. They have no position: that belongs to the descriptor.
//!
//! Reads of one file run side by side. A write has the file to itself, so a reader sees all of
//! it or none of it, and never a length ahead of the data.

use core::cmp::Ordering;
use core::sync::atomic::Ordering::SeqCst;

use crate::Error;
use crate::contents::source_of;
use crate::inode::Inode;
use crate::layout::LENGTH_MAX;

/// An open file. Dropping it closes it, which may sleep.
#[derive(Clone)]
pub struct File(pub(crate) Inode);

impl File {
    /// Fills `buffer` from `offset` on, as far as the file goes, and returns the count.
    pub fn read_at(&self, offset: u32, buffer: &mut [u8]) -> Result<usize, Error> {
        let mut filled = 0;
        self.read_with(offset, buffer.len(), &mut |piece| {
            buffer[filled..filled + piece.len()].copy_from_slice(piece);
            filled += piece.len();
        })
    }

    /// Like `read_at`, but lends the cache's own bytes to `sink`, piece by piece and in order.
    /// `sink` runs with locks held, and must not call the file system.
    pub fn read_with(
        &self,
        offset: u32,
        length: usize,
        sink: &mut dyn FnMut(&[u8]),
    ) -> Result<usize, Error> {
        let _reading = self.0.lock.read();
        let index = self.0.index()?;
        let count = length.min(index.length.saturating_sub(offset) as usize);
        if count > 0 {
            let bytes = offset..offset + count as u32;
            index.read(bytes.clone(), sink)?;
            index.read_ahead(&self.0.read_ahead, bytes);
        }
        Ok(count)
    }

    /// Writes `bytes` at `offset`, leaving zeros in any gap, and returns how many it wrote:
    /// fewer if the disk or the file is full, and none while writes are denied.
    ///
    /// Within the file's length it needs neither disk space nor heap memory.
    pub fn write_at(&self, offset: u32, bytes: &[u8]) -> Result<usize, Error> {
        self.write_with(offset, bytes.len(), &mut source_of(bytes))
    }

    /// Like `write_at`, but a short count is an error that says why.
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

    /// Like `write_at`, but lends the cache's own bytes to `source`, which must fill each piece.
    /// `source` runs with locks held, and must not call the file system.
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
        self.0.changes.fetch_add(1, SeqCst);
        let volume = self.0.volume();
        let _change = volume.begin_change()?;
        self.0.index()?.write_with(volume, offset, length, source)
    }

    /// Cuts the file off at `length`, durably, or adds zeros up to it, or fails whole.
    pub fn set_length(&self, length: u32) -> Result<(), Error> {
        let _writing = self.0.lock.write();
        if self.denies_writes() {
            return Err(Error::Running);
        }
        self.0.changes.fetch_add(1, SeqCst);
        let volume = self.0.volume();
        let _change = volume.begin_change()?;
        let mut index = self.0.index()?;
        match length.cmp(&index.length) {
            Ordering::Less if self.0.length_keepers.load(SeqCst) > 0 => Err(Error::Mapped),
            Ordering::Less => index.shorten(volume, length),
            Ordering::Equal => Ok(()),
            Ordering::Greater => index.lengthen(volume, length),
        }
    }

    pub fn length(&self) -> Result<u32, Error> {
        self.0.length()
    }

    pub fn inumber(&self) -> u32 {
        self.0.sector.0
    }

    /// What was read between two equal answers is still what the file holds.
    pub fn version(&self) -> u32 {
        self.0.changes.load(SeqCst)
    }

    pub fn denies_writes(&self) -> bool {
        self.0.write_denials.load(SeqCst) > 0
    }

    /// Waits for a write in progress, and refuses further ones until the guard is dropped.
    pub fn deny_write(&self) -> DenyWrite {
        let _reading = self.0.lock.read();
        self.0.write_denials.fetch_add(1, SeqCst);
        DenyWrite(self.0.clone())
    }

    /// Waits for a change in progress, and refuses to shorten the file until the guard is
    /// dropped. Ask for the length after this call, not before.
    pub fn keep_length(&self) -> KeepLength {
        let _reading = self.0.lock.read();
        KeepLength::new(&self.0)
    }
}

/// Keeps a file open and unchanged.
#[must_use]
pub struct DenyWrite(Inode);

impl Drop for DenyWrite {
    fn drop(&mut self) {
        self.0.write_denials.fetch_sub(1, SeqCst);
    }
}

/// Keeps a file open and at least as long as it is, so that writing within it cannot fail.
#[must_use]
pub struct KeepLength(Inode);

impl KeepLength {
    fn new(inode: &Inode) -> Self {
        inode.length_keepers.fetch_add(1, SeqCst);
        Self(inode.clone())
    }
}

/// Never sleeps.
impl Clone for KeepLength {
    fn clone(&self) -> Self {
        Self::new(&self.0)
    }
}

impl Drop for KeepLength {
    fn drop(&mut self) {
        self.0.length_keepers.fetch_sub(1, SeqCst);
    }
}
