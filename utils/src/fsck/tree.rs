//! The checker's walk: breadth first, noting the owner of every sector.
//!
//! `entries` has the part for directories. A sector that has an owner already is not followed
//! again, so the walk ends on any disk.

use std::ops::Range;

use pintos_lib::block::{BlockDevice, IoError, SECTOR_SIZE, SectorBytes};

use super::format::*;
use super::report::{Kind, Node, Problem, Report};

pub struct Walk<'a> {
    pub device: &'a dyn BlockDevice,
    pub superblock: Superblock,
    /// How many of the two entries of an unfinished rename have been found.
    pub renamed_entries: usize,
    pub data_area: Range<u32>,
    /// For each sector: 0, or 1 more than the index of its node.
    owners: Vec<u32>,
    pub report: Report,
}

/// Why the walk gave up on a node.
pub enum Stop {
    Fault(u32, Problem),
    Io(IoError),
}

impl From<IoError> for Stop {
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
                Err(Stop::Fault(sector, problem)) => {
                    self.report.add_fault(sector, Some(node), problem)
                }
                Err(Stop::Io(error)) => return Err(error),
            }
            node += 1;
        }
        self.report.has_unfinished_rename = self.superblock.intent.is_some();
        if self.report.has_unfinished_rename && self.renamed_entries != 2 {
            self.report.add_fault(0, None, Problem::Intent);
        }
        Ok(())
    }

    /// Queues a node, which counts as an empty file until its turn comes.
    pub fn add_node(&mut self, parent: usize, name: &[u8], inode: u32) {
        self.report.nodes.push(Node {
            parent,
            name: name.to_vec(),
            inode,
            kind: Kind::File,
            length: 0,
            blocks: Vec::new(),
            index_sectors: Vec::new(),
        });
    }

    fn examine(&mut self, node: usize) -> Result<(), Stop> {
        let sector = self.report.nodes[node].inode;
        self.claim(node, sector, sector)?;
        let inode = read(self.device, sector)?;
        let fault = |problem| Err(Stop::Fault(sector, problem));
        if !inode.starts_with(b"inod") {
            return fault(Problem::NotAnInode);
        }
        let kind = match word(&inode, KIND_WORD) {
            1 => Kind::File,
            2 => Kind::Directory,
            other => return fault(Problem::Kind(other)),
        };
        let length = word(&inode, LENGTH_WORD);
        let whole_blocks = length > 0 && length.is_multiple_of(SECTOR_SIZE as u32);
        if length > LENGTH_MAX || kind == Kind::Directory && !whole_blocks {
            return fault(Problem::Length(length));
        }
        if node == 0 && (kind == Kind::File || word(&inode, DIRECT_WORDS.start) != sector + 1) {
            return fault(Problem::Root);
        }
        (self.report.nodes[node].kind, self.report.nodes[node].length) = (kind, length);

        self.take_all_blocks(node, &inode)?;
        match kind {
            Kind::File => Ok(()),
            Kind::Directory => self.list(node),
        }
    }

    fn blocks_missing(&self, node: usize) -> usize {
        let node = &self.report.nodes[node];
        (node.length as usize).div_ceil(SECTOR_SIZE) - node.blocks.len()
    }

    fn take_all_blocks(&mut self, node: usize, inode: &SectorBytes) -> Result<(), Stop> {
        let sector = self.report.nodes[node].inode;
        self.take_blocks(node, sector, inode, DIRECT_WORDS)?;
        if self.blocks_missing(node) > 0 {
            self.take_leaf(node, sector, word(inode, INDIRECT_WORD))?;
        }
        if self.blocks_missing(node) > 0 {
            let top = word(inode, DOUBLY_INDIRECT_WORD);
            let leaves = self.take_index(node, sector, top)?;
            for index in 0..self.blocks_missing(node).div_ceil(INDEX_WORDS.len()) {
                self.take_leaf(node, top, word(&leaves, index))?;
            }
        }
        Ok(())
    }

    fn take_leaf(&mut self, node: usize, holder: u32, sector: u32) -> Result<(), Stop> {
        let pointers = self.take_index(node, holder, sector)?;
        self.take_blocks(node, sector, &pointers, INDEX_WORDS)
    }

    fn take_index(&mut self, node: usize, holder: u32, sector: u32) -> Result<SectorBytes, Stop> {
        if self.is_hole(node, sector) {
            return Ok([0; SECTOR_SIZE]);
        }
        self.claim(node, holder, sector)?;
        self.report.nodes[node].index_sectors.push(sector);
        Ok(read(self.device, sector)?)
    }

    /// Takes those of the pointers at `words` of the sector `holder` that the length needs.
    fn take_blocks(
        &mut self,
        node: usize,
        holder: u32,
        bytes: &SectorBytes,
        words: Range<usize>,
    ) -> Result<(), Stop> {
        let count = self.blocks_missing(node).min(words.len());
        self.report.nodes[node].blocks.reserve(count);
        for pointer in words.take(count).map(|index| word(bytes, index)) {
            if !self.is_hole(node, pointer) {
                self.claim(node, holder, pointer & !UNWRITTEN)?;
            }
            let block = (1..UNWRITTEN).contains(&pointer).then_some(pointer);
            self.report.nodes[node].blocks.push(block);
        }
        Ok(())
    }

    fn is_hole(&self, node: usize, pointer: u32) -> bool {
        pointer == 0
            && self.superblock.version >= 2
            && self.report.nodes[node].kind == Kind::Directory
    }

    fn claim(&mut self, node: usize, holder: u32, sector: u32) -> Result<(), Stop> {
        if !self.data_area.contains(&sector) {
            return Err(Stop::Fault(holder, Problem::Pointer(sector)));
        }
        if let Some(other) = self.owner(sector) {
            return Err(Stop::Fault(sector, Problem::Shared(other)));
        }
        self.owners[sector as usize] = node as u32 + 1;
        self.report.used_sectors += 1;
        Ok(())
    }
}
