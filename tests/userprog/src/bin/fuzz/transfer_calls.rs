//! The calls that take a descriptor.

use pintos_user::syscall::{Call, NAME_MAX, STDIN, STDOUT};
use test_support::memory::PAGE;

use crate::model::{DESCRIPTORS, Descriptor, FILE_BYTES, FIRST_DESCRIPTOR, Node};
use crate::trial::{EXTREMES, SCRATCH, SCRATCH_BYTES, Trial};

/// Memory that a call may read and write.
#[derive(Clone, Copy)]
struct Buffer {
    address: u32,
    length: u32,
}

impl Buffer {
    /// Returns the buffer's range in the scratch pages, where it must lie unless it is empty.
    fn range(self) -> core::ops::Range<usize> {
        let start = if self.length == 0 {
            0
        } else {
            self.address as usize - SCRATCH
        };
        start..start + self.length as usize
    }
}

impl Trial {
    /// Returns a descriptor, usually an open one.
    pub fn descriptor(&mut self) -> u32 {
        let open = self.model.descriptors.iter().flatten().count() as u32;
        match self.random.below(10) {
            0 => self.extreme().wrapping_add(self.random.below(4)),
            1 => self.random.below(DESCRIPTORS as u32 + 4),
            _ => FIRST_DESCRIPTOR + self.random.below(open),
        }
    }

    fn buffer(&mut self, longest: u32) -> Buffer {
        if self.one_in(16) {
            // An empty buffer is good wherever it is.
            return Buffer {
                address: self.random.next_u32(),
                length: 0,
            };
        }
        let bound = *self.random.pick(&[16, 600, 600, SCRATCH_BYTES as u32]);
        let length = self.random.below(bound.min(longest) + 1);
        let slack = SCRATCH_BYTES as u32 - length;
        let start = if self.one_in(4) {
            slack
        } else {
            self.random.below(slack)
        };
        Buffer {
            address: SCRATCH as u32 + start,
            length,
        }
    }

    /// Reads or writes a shared file. Sometimes the buffer is a mapping of a shared file.
    fn transfer_shared(&mut self, which: Call, fd: u32) {
        let buffer = match self.shared_mapping() {
            Some(address) => Buffer {
                address,
                length: self.random.below(PAGE as u32 + 1),
            },
            None => self.buffer(u32::MAX),
        };
        let arguments = [fd, buffer.address, buffer.length];
        let count = self.expect_within(which, &arguments, 0..=buffer.length as i32);
        self.advance(fd, count as u32);
    }

    fn advance(&mut self, fd: u32, count: u32) {
        self.model.descriptor(fd).unwrap().position += count;
    }

    pub fn read(&mut self) {
        let fd = self.descriptor();
        let buffer = self.buffer(u32::MAX);
        let arguments = [fd, buffer.address, buffer.length];
        match self.model.descriptor(fd).copied() {
            Some(Descriptor {
                node: Node::File(inode),
                position,
            }) => {
                let start = self.model.contents[inode].len().min(position as usize);
                let count = (self.model.contents[inode].len() - start).min(buffer.length as usize);
                self.expect(Call::Read, &arguments, count as i32);
                let (scratch, model) = self.scratch_and_model();
                let expected = &model.contents[inode][start..][..count];
                assert!(
                    scratch[buffer.range()][..count] == *expected,
                    "wrong bytes at {start}"
                );
                self.advance(fd, count as u32);
            }
            Some(Descriptor {
                node: Node::SharedFile,
                ..
            }) => self.transfer_shared(Call::Read, fd),
            // Nobody types, so a longer read would never return.
            _ if fd == STDIN as u32 => self.expect(Call::Read, &[fd, buffer.address, 0], 0),
            _ => self.expect(Call::Read, &arguments, -1),
        }
    }

    pub fn write(&mut self) {
        let fd = self.descriptor();
        let Buffer { address, length } = self.buffer(u32::MAX);
        match self.model.descriptor(fd).copied() {
            Some(Descriptor {
                node: Node::File(_) | Node::SharedFile,
                position,
            }) if EXTREMES.contains(&position) => {
                self.expect(Call::Write, &[fd, address, length], 0);
            }
            Some(Descriptor {
                node: Node::File(inode),
                position,
            }) => {
                let buffer = self.buffer(FILE_BYTES as u32 - position);
                let salt = self.random.next_u32();
                test_support::pattern::Pattern(salt).fill(0, &mut self.scratch()[buffer.range()]);
                self.expect(
                    Call::Write,
                    &[fd, buffer.address, buffer.length],
                    buffer.length as i32,
                );
                if buffer.length > 0 {
                    let place = position as usize..(position + buffer.length) as usize;
                    let (scratch, model) = self.scratch_and_model();
                    model.grow(inode, place.end);
                    model.contents[inode][place].copy_from_slice(&scratch[buffer.range()]);
                    self.advance(fd, buffer.length);
                }
            }
            Some(Descriptor {
                node: Node::SharedFile,
                ..
            }) => self.transfer_shared(Call::Write, fd),
            // Anything longer would flood the console.
            _ if fd == STDOUT as u32 => self.expect(Call::Write, &[fd, address, 0], 0),
            _ => self.expect(Call::Write, &[fd, address, length], -1),
        }
    }

    pub fn seek(&mut self) {
        let fd = self.descriptor();
        let node = self.model.node(fd).unwrap_or(Node::SharedFile);
        let position = if self.one_in(3) {
            0
        } else {
            self.size_for(node)
        };
        self.call(Call::Seek, &[fd, position]);
        if let Some(descriptor) = self.model.descriptor(fd) {
            descriptor.position = position;
        }
    }

    pub fn truncate(&mut self) {
        let fd = self.descriptor();
        let node = self.model.node(fd);
        let length = self.size_for(node.unwrap_or(Node::SharedFile));
        match node {
            Some(node @ Node::File(inode)) if !EXTREMES.contains(&length) => {
                let shortens = (length as usize) < self.model.contents[inode].len();
                let is_allowed = !(shortens && self.model.is_mapped(node));
                self.expect(Call::Truncate, &[fd, length], is_allowed.into());
                if is_allowed {
                    self.model.contents[inode].truncate(length as usize);
                    self.model.grow(inode, length as usize);
                }
            }
            Some(Node::SharedFile) => _ = self.expect_within(Call::Truncate, &[fd, length], 0..=1),
            _ => self.expect(Call::Truncate, &[fd, length], 0),
        }
    }

    pub fn close(&mut self) {
        let fd = self.descriptor();
        self.call(Call::Close, &[fd]);
        self.model.slot(fd).map(Option::take);
    }

    pub fn ask_about_descriptor(&mut self) {
        let fd = self.descriptor();
        let which = *self
            .random
            .pick(&[Call::Filesize, Call::Tell, Call::Isdir, Call::Inumber]);
        let exactly = |result| result..=result;
        let descriptor = self
            .model
            .descriptor(fd)
            .map(|open| (open.node, open.position));
        let range = match (which, descriptor) {
            (Call::Isdir, Some((Node::Directory(_) | Node::SharedDirectory, _))) => exactly(1),
            (Call::Isdir, _) => exactly(0),
            (_, None) => exactly(-1),
            (Call::Filesize, Some((Node::File(inode), _))) => {
                exactly(self.model.contents[inode].len() as i32)
            }
            (Call::Tell, Some((Node::File(_) | Node::SharedFile, position))) => {
                exactly(position as i32)
            }
            // The interface does not define a directory's position.
            (Call::Tell, _) => i32::MIN..=i32::MAX,
            _ => 0..=i32::MAX,
        };
        self.expect_within(which, &[fd], range);
    }

    pub fn readdir(&mut self) {
        let fd = self.descriptor();
        let start = SCRATCH_BYTES - (NAME_MAX + 1);
        let may_find = self.model.node(fd) == Some(Node::SharedDirectory);
        let arguments = [fd, (SCRATCH + start) as u32];
        if self.expect_within(Call::Readdir, &arguments, 0..=may_find.into()) == 1 {
            assert!(matches!(self.scratch()[start..], [b'p' | b'q', 0, ..]));
        }
    }
}
