//! A process's open files and directories, by descriptor.
//!
//! A call holds on to what it has looked up, so another thread's `close` cannot pull a file from
//! under it. The file is closed when the last such call is done.

use alloc::sync::Arc;
use alloc::vec::Vec;

use filesys::{Dir, Error, File, Node};
use pintos_lib::syscall::OPEN_MAX;
use threads::synch::Lock;
use threads::{OutOfMemory, malloc};

use crate::refusal::Refusal;

/// Descriptors 0 and 1 are the console, and are not in the table.
const FIRST: u32 = 2;

/// The outcome of one `open`. After `fork`, parent and child share it.
pub(crate) struct OpenFile {
    pub node: Node,
    /// In a file, a byte offset. In a directory, where `readdir` goes on. Locked for a whole
    /// transfer, so that two of them never use the same bytes.
    pub position: Lock<u32>,
}

impl OpenFile {
    pub fn file(&self) -> Result<&File, Error> {
        match &self.node {
            Node::File(file) => Ok(file),
            Node::Dir(_) => Err(Error::IsADirectory),
        }
    }

    pub fn directory(&self) -> Result<&Dir, Error> {
        match &self.node {
            Node::Dir(directory) => Ok(directory),
            Node::File(_) => Err(Error::NotADirectory),
        }
    }
}

#[derive(Default)]
pub(crate) struct DescriptorTable {
    entries: Lock<Vec<Option<Arc<OpenFile>>>>,
}

fn index_of(fd: u32) -> usize {
    fd.wrapping_sub(FIRST) as usize
}

impl DescriptorTable {
    /// Gives `node` the lowest free descriptor, at position 0.
    pub fn insert(&self, node: Node) -> Result<u32, Refusal> {
        let position = Lock::new(0);
        let open = Arc::try_new(OpenFile { node, position })?;
        let mut entries = self.entries.lock();
        let vacant = entries.iter().position(Option::is_none);
        let index = vacant.unwrap_or(entries.len());
        if index == OPEN_MAX {
            return Err(Refusal::TooMany("open files"));
        }
        if vacant.is_none() {
            entries.try_reserve(1).map_err(OutOfMemory::from)?;
            entries.push(None);
        }
        entries[index] = Some(open);
        Ok(index as u32 + FIRST)
    }

    /// What `fd` stands for. Any number at all may be asked about.
    pub fn get(&self, fd: u32) -> Result<Arc<OpenFile>, Refusal> {
        let entries = self.entries.lock();
        let open = entries.get(index_of(fd)).and_then(Option::clone);
        open.ok_or(Refusal::BadDescriptor)
    }

    /// Frees `fd`, and whatever room the table no longer needs.
    pub fn remove(&self, fd: u32) -> Result<Arc<OpenFile>, Refusal> {
        let mut entries = self.entries.lock();
        let open = entries.get_mut(index_of(fd)).and_then(Option::take);
        while entries.pop_if(|last| last.is_none()).is_some() {}
        malloc::shrink(&mut entries);
        open.ok_or(Refusal::BadDescriptor)
    }

    /// A table with the same descriptors, which share their positions with these.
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
