//! The system calls `read` and `write`.
//!
//! No page fault may happen while the file system holds a lock, since the fault might need the same
//! lock to read a page from a file. So the program's buffer is pinned in memory, a few pages at a
//! time, and the file system copies straight between those pages and the buffer cache.

use devices::input;
use filesys::{Error, File};
use pintos_lib::syscall::{STDIN, STDOUT};
use threads::pagedir::Access;
use threads::thread;
use threads::vaddr::UserAddress;
use vm::PinnedBuffer;

use crate::error::SyscallResult;
use crate::thread::UserThread;
use crate::{console, trace};

impl UserThread {
    /// Reads up to `length` bytes from `fd` into `buffer`, and returns the count. From the console,
    /// it waits for all `length` bytes.
    // Not inlined, so that a breakpoint here is hit in any build.
    #[inline(never)]
    pub(super) fn read(&mut self, fd: u32, buffer: UserAddress, length: usize) -> SyscallResult {
        self.memory.check(buffer, length, Access::Write)?;
        if fd as i32 == STDIN {
            // A cancelled thread stops, so that what is typed after Ctrl-C goes to the next reader.
            for index in (0..length).take_while(|_| !thread::is_cancelled()) {
                (self.memory).write_bytes(buffer.offset(index), &[input::read_byte()?])?;
            }
            return Ok(length as u32);
        }
        self.transfer(fd, buffer, length, Access::Write, |file, at, pinned| {
            file.read_with(at, pinned.length(), &mut |piece| pinned.copy_to_user(piece))
        })
    }

    /// Writes up to `length` bytes from `buffer` to `fd`, and returns the count.
    // Not inlined, so that a breakpoint here is hit in any build.
    #[inline(never)]
    pub(super) fn write(&mut self, fd: u32, buffer: UserAddress, length: usize) -> SyscallResult {
        self.memory.check(buffer, length, Access::Read)?;
        if fd as i32 == STDOUT {
            console::write(&mut self.memory, buffer, length)?;
            return Ok(length as u32);
        }
        self.transfer(fd, buffer, length, Access::Read, |file, at, pinned| {
            let count = file.write_with(at, pinned.length(), &mut |piece| {
                pinned.copy_from_user(piece)
            })?;
            if count < pinned.length() {
                explain_short_write(file);
            }
            Ok(count)
        })
    }

    /// Moves `length` bytes between `buffer` and the file, and advances the position. It pins one
    /// part of the buffer at a time, and calls `move_part` with the file, the offset and that part.
    ///
    /// A short count ends the transfer. So does an error, which is returned only if no bytes have
    /// been moved.
    fn transfer(
        &mut self,
        fd: u32,
        buffer: UserAddress,
        length: usize,
        access: Access,
        move_part: impl Fn(&File, u32, &mut PinnedBuffer<'_>) -> Result<usize, Error>,
    ) -> SyscallResult {
        let open = self.process.descriptors.get(fd)?;
        let (file, mut position) = (open.file()?, open.position.lock());
        let mut done = 0;
        while done < length && !thread::is_cancelled() {
            let mut pinned = (self.memory).pin(buffer.offset(done), length - done, access)?;
            let count = match move_part(file, *position, &mut pinned) {
                Err(error) if done == 0 => return Err(error.into()),
                result => (result.inspect_err(|error| trace::syscall_error(error))).unwrap_or(0),
            };
            if pinned.must_be_repeated()? {
                // Another thread forked or unmapped the pages. This happens at most once.
                continue;
            }
            *position += count as u32;
            done += count;
            if count < pinned.length() {
                break;
            }
        }
        Ok(done as u32)
    }
}

/// Records in the log of system calls why a `write` is short.
fn explain_short_write(file: &File) {
    if file.denies_writes() {
        trace::syscall_error(&Error::Running);
    } else {
        trace::syscall_error(&"the disk is full, or the file is as long as a file can be");
    }
}
