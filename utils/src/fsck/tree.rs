//! The checker's walk: breadth first, noting the owner of every sector.
//!
//! A sector that has an owner already is not followed again, so the walk ends on any disk.

use std::ops::Range;

use pintos_lib::block::{BlockDevice, IoError, SECTOR_SIZE, SectorBytes};

use super::format::*;
use super::report::{Kind, Node, Problem, Report};

pub struct Walk<'a> {
    device: &'a dyn BlockDevice,
    data_area: Range<u32>,
    /// For each sector: 0, or 1 more than the index of its node.
    owners: Vec<u32>,
    pub report: Report,
}

/// Why the walk gave up on a node.
enum Stop {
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
        Ok(())
    }

    /// Queues a node, which counts as an empty file until its turn comes.
    fn add_node(&mut self, parent: usize, name: &[u8], inode: u32) {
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
            self.claim(node, holder, pointer & !UNWRITTEN)?;
            let block = (pointer & UNWRITTEN == 0).then_some(pointer);
            self.report.nodes[node].blocks.push(block);
        }
        Ok(())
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

    /// Checks the entries of a directory, and queues what they lead to.
    fn list(&mut self, node: usize) -> Result<(), Stop> {
        let Node { inode, parent, .. } = self.report.nodes[node];
        let dots = [(".", inode), ("..", self.report.nodes[parent].inode)];
        let mut names = Vec::new();
        for block in 0..self.report.nodes[node].blocks.len() {
            let Some(sector) = self.report.nodes[node].blocks[block] else {
                if block == 0 {
                    return Err(Stop::Fault(inode, Problem::Dots(".", inode)));
                }
                continue;
            };
            let bytes = read(self.device, sector)?;
            let (entries, rest) = bytes.as_chunks::<ENTRY_BYTES>();
            let mut problems = Vec::new();
            for (place, entry) in entries.iter().enumerate() {
                if *entry == [0; ENTRY_BYTES] && (block > 0 || place >= dots.len()) {
                    continue;
                }
                let (target, name) = (word(entry, 0), without_padding(&entry[4..]));
                if let Some(&(dots, expected)) = dots.get(place).filter(|_| block == 0) {
                    if (name, target) != (dots.as_bytes(), expected) {
                        problems.push(Problem::Dots(dots, expected));
                    }
                } else {
                    problems.extend(self.judge_entry(name, target, block as u32));
                    if self.data_area.contains(&target) {
                        names.push((self.report.nodes.len(), sector));
                        self.add_node(node, name, target);
                    }
                }
            }
            if rest.iter().any(|&byte| byte != 0) {
                problems.push(Problem::Garbage);
            }
            // A block of garbage would otherwise give 28 lines.
            if let Some(problem) = problems.into_iter().next() {
                self.report.add_fault(sector, Some(node), problem);
            }
        }

        let nodes = &self.report.nodes;
        names.sort_by_key(|&(child, _)| &nodes[child].name);
        match names
            .windows(2)
            .find(|pair| nodes[pair[0].0].name == nodes[pair[1].0].name)
        {
            Some(&[_, (child, sector)]) => Err(Stop::Fault(
                sector,
                Problem::Duplicate(nodes[child].name.clone()),
            )),
            _ => Ok(()),
        }
    }

    fn judge_entry(&self, name: &[u8], target: u32, block: u32) -> Option<Problem> {
        if !self.data_area.contains(&target) {
            Some(Problem::Pointer(target))
        } else if matches!(name, b"" | b"." | b"..") || name.contains(&0) || name.contains(&b'/') {
            Some(Problem::BadName(name.to_vec()))
        } else {
            (!may_stand_in(name, block)).then(|| Problem::Misplaced(name.to_vec()))
        }
    }
}

fn without_padding(mut name: &[u8]) -> &[u8] {
    while let [front @ .., 0] = name {
        name = front;
    }
    name
}
