//! A process's open files and directories, by descriptor.

use alloc::vec::Vec;

use filesys::{File, Node};
use pintos_lib::syscall::OPEN_MAX;

/// Descriptors 0 and 1 are the console, and are not in the table.
const FIRST: u32 = 2;

pub(crate) struct Descriptor {
    pub node: Node,
    /// In a file, a byte offset. In a directory, where `readdir` goes on.
    pub position: u32,
}

#[derive(Default)]
pub(crate) struct DescriptorTable {
    entries: Vec<Option<Descriptor>>,
}

impl DescriptorTable {
    /// Returns the lowest free descriptor. `None` at the limit, or when memory is short.
    pub fn insert(&mut self, node: Node) -> Option<u32> {
        let vacant = self.entries.iter().position(Option::is_none);
        let index = vacant.unwrap_or(self.entries.len());
        if index == OPEN_MAX {
            return None;
        }
        if vacant.is_none() {
            self.entries.try_reserve(1).ok()?;
            self.entries.push(None);
        }
        self.entries[index] = Some(Descriptor { node, position: 0 });
        Some(index as u32 + FIRST)
    }

    pub fn get(&mut self, fd: u32) -> Option<&mut Descriptor> {
        self.entry(fd)?.as_mut()
    }

    /// The file and its position. `None` for a directory too.
    #[inline]
    pub fn file(&mut self, fd: u32) -> Option<(&File, &mut u32)> {
        let Descriptor { node, position } = self.get(fd)?;
        match node {
            Node::File(file) => Some((file, position)),
            Node::Dir(_) => None,
        }
    }

    pub fn remove(&mut self, fd: u32) -> Option<Descriptor> {
        self.entry(fd)?.take()
    }

    fn entry(&mut self, fd: u32) -> Option<&mut Option<Descriptor>> {
        self.entries.get_mut(fd.checked_sub(FIRST)? as usize)
    }
}
