//! The model of one trial: the descriptors, memory, locks and files that the kernel should hold.

use core::ops::Range;

use arrayvec::ArrayVec;
use pintos_user::raw;

/// How many names a worker uses in its own directory.
pub const NAMES: usize = 4;
pub const DESCRIPTORS: usize = 8;
pub const FIRST_DESCRIPTOR: u32 = 2;
pub const MAPPINGS: usize = 4;
/// How many bytes serve as locks and semaphores.
pub const OBJECTS: usize = 3;
/// The greatest length of a modelled file.
pub const FILE_BYTES: usize = 5000;

/// An index into [`Model::contents`].
pub type Inode = usize;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Node {
    File(Inode),
    /// One of the worker's own directories, which is always empty.
    Directory(Inode),
    SharedFile,
    SharedDirectory,
}

#[derive(Clone, Copy)]
pub struct Descriptor {
    pub node: Node,
    pub position: u32,
}

#[derive(Clone, Copy)]
pub struct Mapped {
    pub id: i32,
    pub node: Node,
}

#[derive(Clone, Copy)]
pub enum Object {
    Lock { is_held: bool },
    Semaphore(i32),
}

pub struct Model {
    pub names: [Option<Node>; NAMES],
    pub descriptors: [Option<Descriptor>; DESCRIPTORS],
    pub mappings: [Option<Mapped>; MAPPINGS],
    pub objects: [Option<Object>; OBJECTS],
    pub heap: Range<usize>,
    pub working_directory: Node,
    pub contents: [ArrayVec<u8, FILE_BYTES>; NAMES + DESCRIPTORS + MAPPINGS],
}

impl Model {
    pub fn new() -> Self {
        // SAFETY: this call frees no memory.
        let heap_start = unsafe { raw::sbrk(0) }.unwrap();
        Self {
            objects: [None; OBJECTS],
            heap: heap_start..heap_start,
            names: [None; NAMES],
            descriptors: [None; DESCRIPTORS],
            mappings: [None; MAPPINGS],
            working_directory: Node::SharedDirectory,
            contents: [const { ArrayVec::new_const() }; NAMES + DESCRIPTORS + MAPPINGS],
        }
    }

    pub fn slot(&mut self, fd: u32) -> Option<&mut Option<Descriptor>> {
        self.descriptors
            .get_mut(fd.checked_sub(FIRST_DESCRIPTOR)? as usize)
    }

    pub fn descriptor(&mut self, fd: u32) -> Option<&mut Descriptor> {
        self.slot(fd)?.as_mut()
    }

    pub fn node(&mut self, fd: u32) -> Option<Node> {
        self.descriptor(fd).map(|descriptor| descriptor.node)
    }

    pub fn is_in_use(&self, node: Node) -> bool {
        let mut open = self.descriptors.iter().flatten();
        self.working_directory == node || open.any(|descriptor| descriptor.node == node)
    }

    pub fn is_mapped(&self, node: Node) -> bool {
        (self.mappings.iter().flatten()).any(|mapped| mapped.node == node)
    }

    /// Returns a new inode of `length` zeros. Some name must be free.
    pub fn allocate(&mut self, length: usize) -> Inode {
        let is_taken =
            |node| self.is_in_use(node) || self.is_mapped(node) || self.names.contains(&Some(node));
        let inode = (0..self.contents.len())
            .find(|&inode| !is_taken(Node::File(inode)) && !is_taken(Node::Directory(inode)))
            .unwrap();
        self.contents[inode].clear();
        self.grow(inode, length);
        inode
    }

    pub fn grow(&mut self, inode: Inode, length: usize) {
        let missing = length.saturating_sub(self.contents[inode].len());
        self.contents[inode].extend(core::iter::repeat_n(0, missing));
    }
}
