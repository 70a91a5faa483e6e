//! `read` and `write`.
//!
//! The program's buffer is pinned a few pages at a time, and the file system copies straight
//! between those pages and its cache.

use devices::input;
use filesys::{Error, File};
use pintos_lib::syscall::{STDIN, STDOUT};
use threads::pagedir::Access;
use threads::thread;
use threads::vaddr::UserAddress;
use vm::PinnedBuffer;

use super::CallResult;
use crate::console;
use crate::thread::UserThread;
use crate::trace;

impl UserThread {
    /// Like `write`, it is not inlined, so that a breakpoint on it is met in any build.
    #[inline(never)]
    pub(super) fn read(&mut self, fd: u32, buffer: UserAddress, length: usize) -> CallResult {
        self.memory.check(buffer, length, Access::Write)?;
        if fd as i32 == STDIN {
            // What is typed after Ctrl-C is for the next reader.
            for index in (0..length).take_while(|_| !thread::is_cancelled()) {
                (self.memory).write_bytes(buffer.offset(index), &[input::read_byte()?])?;
            }
            return Ok(length as u32);
        }
        self.transfer(fd, buffer, length, Access::Write, |file, at, pinned| {
            file.read_with(at, pinned.length(), &mut |piece| pinned.copy_to_user(piece))
        })
    }

    #[inline(never)]
    pub(super) fn write(&mut self, fd: u32, buffer: UserAddress, length: usize) -> CallResult {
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

    /// Pins the buffer part by part, and calls `move_part` with each and its offset in the file,
    /// until the file falls short. An error counts only if nothing was moved before it.
    fn transfer(
        &mut self,
        fd: u32,
        buffer: UserAddress,
        length: usize,
        access: Access,
        move_part: impl Fn(&File, u32, &mut PinnedBuffer<'_>) -> Result<usize, Error>,
    ) -> CallResult {
        let open = self.process.descriptors.get(fd)?;
        let (file, mut position) = (open.file()?, open.position.lock());
        let mut done = 0;
        while done < length && !thread::is_cancelled() {
            let mut pinned = (self.memory).pin(buffer.offset(done), length - done, access)?;
            let count = match move_part(file, *position, &mut pinned) {
                Err(error) if done == 0 => return Err(error.into()),
                result => (result.inspect_err(|error| trace::syscall_error(error))).unwrap_or(0),
            };
            if pinned.has_failed() {
                // Another thread took the pages away meanwhile, so this part is done again.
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

fn explain_short_write(file: &File) {
    match file.denies_writes() {
        true => trace::syscall_error(&Error::Running),
        false => trace::syscall_error(&"the disk is full, or the file is as long as a file can be"),
    }
}
