//! `read` and `write`.
//!
//! The program's buffer is pinned a few pages at a time, and the file system copies straight
//! between those pages and its cache.

use devices::{console, input};
use pintos_lib::syscall::{STDIN, STDOUT};
use threads::pagedir::Access;
use threads::vaddr::UserAddress;
use vm::Fault;

use super::{CallResult, Refused};
use crate::process::UserThread;

impl UserThread {
    pub(super) fn read(&mut self, fd: u32, buffer: UserAddress, length: usize) -> CallResult {
        let memory = &mut self.process.memory;
        memory.check(buffer, length, Access::Write)?;
        if fd as i32 == STDIN {
            // Nothing stays pinned while we wait for a key.
            for index in 0..length {
                memory.write_bytes(buffer.offset(index), &[input::read_byte()])?;
            }
            return Ok(length as u32);
        }
        let (file, position) = self.process.descriptors.file(fd).ok_or(Refused)?;
        in_pieces(position, length, |done, offset| {
            let mut piece = memory.pin_mut(buffer.offset(done), length - done)?;
            Ok((piece.len(), file.read_at(offset, &mut piece)))
        })
    }

    pub(super) fn write(&mut self, fd: u32, buffer: UserAddress, length: usize) -> CallResult {
        let memory = &mut self.process.memory;
        memory.check(buffer, length, Access::Read)?;
        if fd as i32 == STDOUT {
            return in_pieces(&mut 0, length, |done, _| {
                let piece = memory.pin(buffer.offset(done), length - done)?;
                console::lock().write(&piece);
                Ok((piece.len(), Ok(piece.len())))
            });
        }
        let (file, position) = self.process.descriptors.file(fd).ok_or(Refused)?;
        in_pieces(position, length, |done, offset| {
            let piece = memory.pin(buffer.offset(done), length - done)?;
            Ok((piece.len(), file.write_at(offset, &piece)))
        })
    }
}

/// How many bytes a piece had, and how many of them were moved.
type Progress = (usize, Result<usize, filesys::Error>);

/// Calls `move_piece` with the count so far and the position, until `length` bytes are moved or
/// a piece falls short. An error counts only if nothing was moved before it.
fn in_pieces(
    position: &mut u32,
    length: usize,
    mut move_piece: impl FnMut(usize, u32) -> Result<Progress, Fault>,
) -> CallResult {
    let mut done = 0;
    while done < length {
        let (offered, moved) = move_piece(done, *position)?;
        let moved = if done == 0 {
            moved?
        } else {
            moved.unwrap_or(0)
        };
        *position += moved as u32;
        done += moved;
        if moved < offered {
            break;
        }
    }
    Ok(done as u32)
}
