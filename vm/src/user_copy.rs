//! Copying from and to a program's memory: what Linux calls `copy_from_user` and `copy_to_user`.
//!
//! Usually the pages are present, and are simply copied. A page that is not is brought in and
//! pinned (`pinned_buffer.rs`), so that it cannot be evicted again before its bytes are copied.
//! Each pass of the loops here therefore copies something, but for at most one in a thread's life.
//!
//! That may sleep and may use the file system, so the caller must hold no file-system lock.

use smallvec::SmallVec;
use threads::OutOfMemory;
use threads::pagedir::Access;
use threads::vaddr::UserAddress;

use crate::error::Fault;
use crate::user_memory::UserMemory;

/// A path or command line that was copied from a program. One of up to 96 bytes, as nearly all are,
/// needs no allocation, and so can be passed even when the kernel heap is full.
pub type UserString = SmallVec<[u8; 96]>;

impl UserMemory {
    /// Copies from the program's memory at `start` into `bytes`.
    pub fn read_bytes(&mut self, start: UserAddress, bytes: &mut [u8]) -> Result<(), Fault> {
        let mut done = self.read_present(start, bytes);
        while done < bytes.len() {
            let mut pinned = self.pin(start.offset(done), bytes.len() - done, Access::Read)?;
            pinned.copy_from_user(&mut bytes[done..][..pinned.length()]);
            if !pinned.must_be_repeated()? {
                done += pinned.length();
            }
        }
        Ok(())
    }

    /// Copies `bytes` to the program's memory at `start`.
    pub fn write_bytes(&mut self, start: UserAddress, bytes: &[u8]) -> Result<(), Fault> {
        let mut done = self.write_present(start, bytes);
        while done < bytes.len() {
            let mut pinned = self.pin(start.offset(done), bytes.len() - done, Access::Write)?;
            pinned.copy_to_user(&bytes[done..][..pinned.length()]);
            if !pinned.must_be_repeated()? {
                done += pinned.length();
            }
        }
        Ok(())
    }

    pub fn read_word(&mut self, address: UserAddress) -> Result<u32, Fault> {
        let mut word = [0; 4];
        self.read_bytes(address, &mut word)?;
        Ok(u32::from_le_bytes(word))
    }

    /// Reads `N` words with one look at the page table, as a fast path for the arguments of a
    /// system call. Returns `None` unless they all lie in one page that is present. Never sleeps.
    pub fn peek_words<const N: usize>(&self, start: UserAddress) -> Option<[u32; N]> {
        let mut words = [[0; 4]; N];
        let bytes = words.as_flattened_mut();
        let is_read =
            bytes.len() <= start.rest_of_page() && self.space.directory().read(start, bytes);
        is_read.then(|| words.map(u32::from_le_bytes))
    }

    /// Copies the string at `start`, without its NUL, into the empty `string`. Stops early once it
    /// has more than `length_max` bytes. The outer error kills the process, and the inner does not.
    pub fn read_string(
        &mut self,
        start: UserAddress,
        length_max: usize,
        string: &mut UserString,
    ) -> Result<Result<(), OutOfMemory>, Fault> {
        let mut chunk = [0; 32];
        while string.len() <= length_max {
            // A chunk never crosses into the next page, which may lie past the NUL and be unmapped.
            let address = start.offset(string.len());
            let length = chunk.len().min(address.rest_of_page());
            self.read_bytes(address, &mut chunk[..length])?;
            let end = chunk[..length].iter().position(|&byte| byte == 0);
            let piece = &chunk[..end.unwrap_or(length)];
            if string.try_reserve(piece.len()).is_err() {
                return Ok(Err(OutOfMemory));
            }
            string.extend_from_slice(piece);
            if end.is_some() {
                break;
            }
        }
        Ok(Ok(()))
    }
}
