//! Walks the directory tree breadth first, checks each inode, and records the owner of each sector.
//!
//! `entries` has the part for directories. A sector that has an owner already is not followed
//! again, so the walk ends on any disk.

use std::ops::Range;

use pintos_lib::block::{BlockDevice, IoError, SECTOR_SIZE, SectorBytes};

use super::format::*;
use super::report::{FileKind, Node, Problem, Report};

pub struct Walk<'a> {
    pub device: &'a dyn BlockDevice,
    pub superblock: Superblock,
    /// How many of the two entries of an unfinished rename have been found.
    pub renamed_entries: usize,
    pub data_area: Range<u32>,
    /// For each sector: 0 if it has no owner yet, or else 1 + the index of its node.
    owners: Vec<u32>,
    pub report: Report,
}

/// Why the walk gave up on a node.
pub enum NodeError {
    Fault(u32, Problem),
    Io(IoError),
}

impl From<IoError> for NodeError {
    fn from(error: IoError) -> Self {
        Self::Io(error)
    }
}

impl<'a> Walk<'a> {
    pub fn new(device: &'a dyn BlockDevice, superblock: &Superblock, mut report: Report) -> Self {
        report.used_sectors = superblock.root();
        Self {
            device,
            superblock: *superblock,
            renamed_entries: 0,
            data_area: superblock.root()..superblock.sectors,
            owners: vec![0; superblock.sectors as usize],
            report,
        }
    }

    pub fn owner(&self, sector: u32) -> Option<usize> {
        (self.owners[sector as usize] as usize).checked_sub(1)
    }

    pub fn run(&mut self) -> Result<(), IoError> {
        self.add_node(0, &[], self.data_area.start);
        let mut node = 0;
        while node < self.report.nodes.len() {
            match self.examine(node) {
                Ok(()) => {}
                Err(NodeError::Fault(sector, problem)) => {
                    self.report.add_fault(sector, Some(node), problem)
                }
                Err(NodeError::Io(error)) => return Err(error),
            }
            node += 1;
        }
        self.report.has_unfinished_rename = self.superblock.intent.is_some();
        if self.report.has_unfinished_rename && self.renamed_entries != 2 {
            self.report.add_fault(0, None, Problem::Intent);
        }
        Ok(())
    }

    /// Queues a node, which counts as an empty file until it is examined.
    pub fn add_node(&mut self, parent: usize, name: &[u8], inode: u32) {
        self.report.nodes.push(Node {
            parent,
            name: name.to_vec(),
            inode,
            kind: FileKind::File,
            length: 0,
            blocks: Vec::new(),
            indirect_blocks: Vec::new(),
        });
    }

    fn examine(&mut self, node: usize) -> Result<(), NodeError> {
        let sector = self.report.nodes[node].inode;
        self.claim(node, sector, sector)?;
        let inode = read(self.device, sector)?;
        let fault = |problem| Err(NodeError::Fault(sector, problem));
        if !inode.starts_with(b"inod") {
            return fault(Problem::NotAnInode);
        }
        let kind = match word(&inode, KIND_WORD) {
            1 => FileKind::File,
            2 => FileKind::Directory,
            other => return fault(Problem::Kind(other)),
        };
        let length = word(&inode, LENGTH_WORD);
        let whole_blocks = length > 0 && length.is_multiple_of(SECTOR_SIZE as u32);
        if length > LENGTH_MAX || kind == FileKind::Directory && !whole_blocks {
            return fault(Problem::Length(length));
        }
        if node == 0 && (kind == FileKind::File || word(&inode, DIRECT_WORDS.start) != sector + 1) {
            return fault(Problem::Root);
        }
        (self.report.nodes[node].kind, self.report.nodes[node].length) = (kind, length);

        self.claim_all_blocks(node, &inode)?;
        match kind {
            FileKind::File => Ok(()),
            FileKind::Directory => self.check_directory(node),
        }
    }

    /// Returns how many of the blocks that the node's length calls for have not been claimed yet.
    fn blocks_missing(&self, node: usize) -> usize {
        let node = &self.report.nodes[node];
        (node.length as usize).div_ceil(SECTOR_SIZE) - node.blocks.len()
    }

    fn claim_all_blocks(&mut self, node: usize, inode: &SectorBytes) -> Result<(), NodeError> {
        let sector = self.report.nodes[node].inode;
        self.claim_blocks(node, sector, inode, DIRECT_WORDS)?;
        if self.blocks_missing(node) > 0 {
            self.claim_indirect_and_blocks(node, sector, word(inode, INDIRECT_WORD))?;
        }
        if self.blocks_missing(node) > 0 {
            let top = word(inode, DOUBLY_INDIRECT_WORD);
            let doubly_indirect = self.claim_indirect(node, sector, top)?;
            for index in 0..self
                .blocks_missing(node)
                .div_ceil(INDIRECT_BLOCK_WORDS.len())
            {
                self.claim_indirect_and_blocks(node, top, word(&doubly_indirect, index))?;
            }
        }
        Ok(())
    }

    /// Claims the indirect block in `sector`, and the blocks that it points to.
    fn claim_indirect_and_blocks(
        &mut self,
        node: usize,
        found_in: u32,
        sector: u32,
    ) -> Result<(), NodeError> {
        let pointers = self.claim_indirect(node, found_in, sector)?;
        self.claim_blocks(node, sector, &pointers, INDIRECT_BLOCK_WORDS)
    }

    /// Claims and reads an indirect or doubly indirect block. A hole reads as more holes.
    fn claim_indirect(
        &mut self,
        node: usize,
        found_in: u32,
        sector: u32,
    ) -> Result<SectorBytes, NodeError> {
        if self.is_hole(node, sector) {
            return Ok([0; SECTOR_SIZE]);
        }
        self.claim(node, found_in, sector)?;
        self.report.nodes[node].indirect_blocks.push(sector);
        Ok(read(self.device, sector)?)
    }

    /// Claims the blocks whose pointers are at `words` of `bytes`, as far as the length goes.
    fn claim_blocks(
        &mut self,
        node: usize,
        found_in: u32,
        bytes: &SectorBytes,
        words: Range<usize>,
    ) -> Result<(), NodeError> {
        let count = self.blocks_missing(node).min(words.len());
        self.report.nodes[node].blocks.reserve(count);
        for pointer in words.take(count).map(|index| word(bytes, index)) {
            if !self.is_hole(node, pointer) {
                self.claim(node, found_in, pointer & !UNWRITTEN)?;
            }
            let block = (1..UNWRITTEN).contains(&pointer).then_some(pointer);
            self.report.nodes[node].blocks.push(block);
        }
        Ok(())
    }

    fn is_hole(&self, node: usize, pointer: u32) -> bool {
        pointer == 0
            && self.superblock.version >= 2
            && self.report.nodes[node].kind == FileKind::Directory
    }

    /// Makes `node` the owner of `sector`, to which a pointer in the sector `found_in` leads.
    fn claim(&mut self, node: usize, found_in: u32, sector: u32) -> Result<(), NodeError> {
        if !self.data_area.contains(&sector) {
            return Err(NodeError::Fault(found_in, Problem::Pointer(sector)));
        }
        if let Some(other) = self.owner(sector) {
            return Err(NodeError::Fault(sector, Problem::Shared(other)));
        }
        self.owners[sector as usize] = node as u32 + 1;
        self.report.used_sectors += 1;
        Ok(())
    }
}
