//! Checks the entries of one directory.

use std::collections::HashMap;

use pintos_lib::block::SectorBytes;

use super::format::{ENTRIES_PER_BLOCK, ENTRY_BYTES, is_candidate_block, put_word, read, word};
use super::report::{Node, Problem};
use super::tree::{NodeError, Walk};

impl Walk<'_> {
    /// Checks the entries of a directory, and queues what they lead to.
    pub fn check_directory(&mut self, node: usize) -> Result<(), NodeError> {
        let Node { inode, parent, .. } = self.report.nodes[node];
        let dots = [(".", inode), ("..", self.report.nodes[parent].inode)];
        let mut first_blocks = HashMap::new();
        for block in 0..self.report.nodes[node].blocks.len() as u32 {
            let Some(sector) = self.report.nodes[node].blocks[block as usize] else {
                if block == 0 {
                    return Err(NodeError::Fault(inode, Problem::Dots(".", inode)));
                }
                continue;
            };
            let mut bytes = read(self.device, sector)?;
            self.finish_rename(inode, block, &mut bytes);
            let (entries, rest) = bytes.as_chunks::<ENTRY_BYTES>();
            let mut problems = Vec::new();
            for (index, entry) in entries.iter().enumerate() {
                if *entry == [0; ENTRY_BYTES] && (block > 0 || index >= dots.len()) {
                    continue;
                }
                let [_, _, _, _, padded @ ..] = *entry;
                let (target, name) = (word(entry, 0), without_padding(&padded));
                if let Some(&(dots, expected)) = dots.get(index).filter(|_| block == 0) {
                    if (name, target) != (dots.as_bytes(), expected) {
                        problems.push(Problem::Dots(dots, expected));
                    }
                    continue;
                }
                problems.extend(self.check_entry(name, target, block));
                match first_blocks.get(&padded) {
                    None => drop(first_blocks.insert(padded, block)),
                    Some(&first) if first < block && self.superblock.may_need_edits() => {
                        self.report.duplicate_names += 1;
                        continue;
                    }
                    Some(_) => problems.push(Problem::Duplicate(name.to_vec())),
                }
                if self.data_area.contains(&target) {
                    self.add_node(node, name, target);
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
        Ok(())
    }

    /// Redoes the superblock's rename, if any, in `bytes`, which is a copy of a directory's block.
    fn finish_rename(&mut self, directory: u32, block: u32, bytes: &mut SectorBytes) {
        let Some(intent) = self.superblock.intent else {
            return;
        };
        let entries = bytes.as_chunks_mut::<ENTRY_BYTES>().0;
        let here = |(owner, index): (u32, u32)| {
            let is_here = owner == directory && index / ENTRIES_PER_BLOCK == block && index >= 2;
            is_here.then_some((index % ENTRIES_PER_BLOCK) as usize)
        };
        if let Some(index) = here(intent.from) {
            let fits = [0, intent.inode()].contains(&word(&entries[index], 0));
            self.renamed_entries += usize::from(fits && intent.from != intent.to);
            entries[index].fill(0);
        }
        if let Some(index) = here(intent.to) {
            self.renamed_entries += usize::from(intent.inode() != 0);
            entries[index] = intent.entry;
        }
        if (directory, block) == (intent.inode(), 0) && intent.from.0 != intent.to.0 {
            put_word(&mut entries[1], 0, intent.to.0);
        }
    }

    fn check_entry(&self, name: &[u8], target: u32, block: u32) -> Option<Problem> {
        if !self.data_area.contains(&target) {
            Some(Problem::Pointer(target))
        } else if matches!(name, b"" | b"." | b"..") || name.contains(&0) || name.contains(&b'/') {
            Some(Problem::BadName(name.to_vec()))
        } else {
            (!is_candidate_block(name, block)).then(|| Problem::Misplaced(name.to_vec()))
        }
    }
}

fn without_padding(mut name: &[u8]) -> &[u8] {
    while let [front @ .., 0] = name {
        name = front;
    }
    name
}
