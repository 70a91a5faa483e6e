//! The file descriptor table of a process.
//!
//! ```text
//!  parent's table     open files                       the file system
//!  2 ───────────────▶ OpenFile { position: 100 } ──┬─▶ notes.txt
//!  3 ─────────────┬─▶ OpenFile { position: 0 } ────┘
//!  4   free       │
//!  5 ─────────────┼─▶ OpenFile { position: 0 } ──────▶ a directory
//!                 │
//!  child's table  │
//!  3 ─────────────┘
//! ```
//!
//! Here the parent has opened `notes.txt` twice, so descriptors 2 and 3 have separate positions. A
//! child of `fork` got a copy of the table, and has closed all but 3, whose position it shares with
//! the parent. The parent's next `open` returns 4.
//!
//! A system call holds an `Arc` of the open file that it is using. So if another thread closes the
//! descriptor meanwhile, the file stays open until that call is done. Every method of the table may
//! sleep.

use alloc::sync::Arc;
use alloc::vec::Vec;

use filesys::{Dir, Error, File, Node};
use pintos_lib::syscall::OPEN_MAX;
use threads::synch::Lock;
use threads::{OutOfMemory, malloc};

use crate::error::ErrorCode;

/// Descriptors 0 and 1 are the console, and are not in the table.
const FIRST_FD: u32 = 2;

/// The result of one `open`, which POSIX calls an open file description.
pub(crate) struct OpenFile {
    pub node: Node,
    /// The byte offset in a file, or where `readdir` continues in a directory. A `read` or `write`
    /// holds this lock from start to end, so two of them never use the same position.
    pub position: Lock<u32>,
}

impl OpenFile {
    /// Returns the file, or an error for a directory.
    pub fn file(&self) -> Result<&File, Error> {
        match &self.node {
            Node::File(file) => Ok(file),
            Node::Dir(_) => Err(Error::IsADirectory),
        }
    }

    /// Returns the directory, or an error for a file.
    pub fn directory(&self) -> Result<&Dir, Error> {
        match &self.node {
            Node::Dir(directory) => Ok(directory),
            Node::File(_) => Err(Error::NotADirectory),
        }
    }
}

#[derive(Default)]
pub(crate) struct DescriptorTable {
    /// Descriptor `fd` is at index `fd - FIRST_FD`, and `None` is a free descriptor.
    entries: Lock<Vec<Option<Arc<OpenFile>>>>,
}

/// Returns the index of `fd` in the table. Descriptors 0 and 1 wrap around to indexes past its end.
fn index_of(fd: u32) -> usize {
    fd.wrapping_sub(FIRST_FD) as usize
}

impl DescriptorTable {
    /// Opens `node` at position 0, and returns its descriptor: the lowest one that is free.
    pub fn insert(&self, node: Node) -> Result<u32, ErrorCode> {
        let position = Lock::new(0);
        let open = Arc::try_new(OpenFile { node, position })?;
        let mut entries = self.entries.lock();
        let free = entries.iter().position(Option::is_none);
        let index = free.unwrap_or(entries.len());
        if index == OPEN_MAX {
            return Err(ErrorCode::TooMany("open files"));
        }
        if free.is_none() {
            entries.try_reserve(1).map_err(OutOfMemory::from)?;
            entries.push(None);
        }
        entries[index] = Some(open);
        Ok(index as u32 + FIRST_FD)
    }

    /// Returns the open file for `fd`, which may be any number that a program has passed.
    pub fn get(&self, fd: u32) -> Result<Arc<OpenFile>, ErrorCode> {
        let entries = self.entries.lock();
        let open = entries.get(index_of(fd)).and_then(Option::clone);
        open.ok_or(ErrorCode::BadDescriptor)
    }

    /// Frees `fd` and returns its open file. Shrinks the table if it has room to spare.
    pub fn remove(&self, fd: u32) -> Result<Arc<OpenFile>, ErrorCode> {
        let mut entries = self.entries.lock();
        let open = entries.get_mut(index_of(fd)).and_then(Option::take);
        while entries.pop_if(|last| last.is_none()).is_some() {}
        malloc::shrink(&mut entries);
        open.ok_or(ErrorCode::BadDescriptor)
    }

    /// Returns a copy of the table for a child of `fork`. The two tables share their open files.
    pub fn duplicate(&self) -> Result<Self, OutOfMemory> {
        let entries = self.entries.lock();
        let mut copy = Vec::new();
        copy.try_reserve_exact(entries.len())?;
        copy.extend_from_slice(&entries);
        Ok(Self {
            entries: Lock::new(copy),
        })
    }
}
