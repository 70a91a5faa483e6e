//! `mmap` and `munmap`.

use pintos_user::syscall::Call;
use test_support::memory::{CODE, KERNEL, PAGE, VACANT, peek, poke};

use crate::model::{MAPPINGS, Mapped, Node};
use crate::trial::Trial;

/// No file can be mapped at any of these.
const BAD_ADDRESSES: [usize; 8] = [
    0,
    CODE,
    VACANT,
    2 * VACANT + 1,
    KERNEL - PAGE,
    KERNEL,
    usize::MAX - PAGE + 1,
    usize::MAX,
];

/// Returns the address for a mapping. The addresses are far enough apart for the largest file.
fn address_of(slot: usize) -> usize {
    2 * VACANT + slot * (16 << 20)
}

impl Trial {
    pub fn mmap(&mut self) {
        let fd = self.descriptor();
        if self.one_in(3) {
            let address = *self.random.pick(&BAD_ADDRESSES);
            return self.expect(Call::Mmap, &[fd, address as u32], -1);
        }
        let slot = self.random.below(MAPPINGS as u32) as usize;
        let arguments = [fd, address_of(slot) as u32];
        let node = self
            .model
            .node(fd)
            .filter(|_| self.model.mappings[slot].is_none());
        match node {
            Some(node @ Node::File(inode)) if !self.model.contents[inode].is_empty() => {
                let id = self.expect_within(Call::Mmap, &arguments, 0..=i32::MAX);
                let offset = self.random.below(self.model.contents[inode].len() as u32) as usize;
                let byte = &mut self.model.contents[inode][offset];
                assert_eq!(peek(address_of(slot) + offset), *byte);
                self.model.mappings[slot] = Some(Mapped { id, node });
                if self.random.below(2) == 0 {
                    *byte = !*byte;
                    // SAFETY: the address is in the new mapping.
                    unsafe { poke(address_of(slot) + offset, *byte) };
                    self.unmap(id);
                }
            }
            Some(node @ Node::SharedFile) => {
                let id = self.expect_within(Call::Mmap, &arguments, -1..=i32::MAX);
                self.model.mappings[slot] = (id != -1).then_some(Mapped { id, node });
            }
            _ => self.expect(Call::Mmap, &arguments, -1),
        }
    }

    pub fn munmap(&mut self) {
        let slot = *self.random.pick(&self.model.mappings);
        let id = match slot {
            Some(mapped) => mapped.id,
            None if self.one_in(2) => self.extreme() as i32,
            None => self.random.below(16) as i32,
        };
        if id != self.own_mapping() {
            self.unmap(id);
        }
    }

    /// Picks a mapping at random, and returns its address if it maps a shared file.
    pub fn shared_mapping(&mut self) -> Option<u32> {
        let slot = self.random.below(MAPPINGS as u32) as usize;
        let is_shared = self.model.mappings[slot]?.node == Node::SharedFile;
        is_shared.then_some(address_of(slot) as u32)
    }

    /// Returns an address that may once have been mapped, and is not now.
    pub fn unmapped_address(&self) -> usize {
        address_of(
            self.model
                .mappings
                .iter()
                .position(Option::is_none)
                .unwrap_or(MAPPINGS),
        )
    }

    fn unmap(&mut self, id: i32) {
        self.call(Call::Munmap, &[id as u32]);
        for mapping in &mut self.model.mappings {
            mapping.take_if(|mapped| mapped.id == id);
        }
    }
}
