//! The calls on paths and descriptors, but for `read` and `write`.

use filesys::{Dir, Node};
use pintos_lib::syscall::NAME_MAX;
use threads::pagedir::Access;
use threads::vaddr::UserAddress;

use super::{CallResult, NOTHING, Refused};
use crate::descriptors::Descriptor;
use crate::process::UserThread;

impl UserThread {
    pub(super) fn descriptor(&mut self, fd: u32) -> CallResult<&mut Descriptor> {
        self.process.descriptors.get(fd).ok_or(Refused)
    }

    pub(super) fn create(&mut self, path: UserAddress, length: u32) -> CallResult<()> {
        self.with_path(path, |directory, path| directory.create(path, length))
    }

    pub(super) fn mkdir(&mut self, path: UserAddress) -> CallResult<()> {
        self.with_path(path, Dir::mkdir)
    }

    pub(super) fn remove(&mut self, path: UserAddress) -> CallResult<()> {
        self.with_path(path, Dir::remove)
    }

    pub(super) fn chdir(&mut self, path: UserAddress) -> CallResult<()> {
        self.working_directory = self.with_path(path, Dir::open_dir)?;
        Ok(())
    }

    pub(super) fn open(&mut self, path: UserAddress) -> CallResult {
        let node = self.with_path(path, Dir::open)?;
        self.process.descriptors.insert(node).ok_or(Refused)
    }

    pub(super) fn close(&mut self, fd: u32) -> CallResult {
        self.process
            .descriptors
            .remove(fd)
            .map(|_| NOTHING)
            .ok_or(Refused)
    }

    pub(super) fn filesize(&mut self, fd: u32) -> CallResult {
        Ok(match &self.descriptor(fd)?.node {
            Node::File(file) => file.length()?,
            Node::Dir(directory) => directory.length()?,
        })
    }

    pub(super) fn seek(&mut self, fd: u32, position: u32) -> CallResult {
        self.descriptor(fd)?.position = position;
        Ok(NOTHING)
    }

    pub(super) fn isdir(&mut self, fd: u32) -> CallResult {
        Ok(matches!(self.descriptor(fd)?.node, Node::Dir(_)).into())
    }

    pub(super) fn inumber(&mut self, fd: u32) -> CallResult {
        Ok(match &self.descriptor(fd)?.node {
            Node::File(file) => file.inumber(),
            Node::Dir(directory) => directory.inumber(),
        })
    }

    pub(super) fn readdir(&mut self, fd: u32, buffer: UserAddress) -> CallResult<()> {
        self.process
            .memory
            .check(buffer, NAME_MAX + 1, Access::Write)?;
        let Descriptor {
            node: Node::Dir(directory),
            position,
        } = self.descriptor(fd)?
        else {
            return Err(Refused);
        };
        let name = directory.read_entry(position)?.ok_or(Refused)?;
        let memory = &mut self.process.memory;
        memory.write_bytes(buffer, name.as_bytes())?;
        Ok(memory.write_bytes(buffer.offset(name.as_bytes().len()), &[0])?)
    }

    pub(super) fn mmap(&mut self, fd: u32, start: UserAddress) -> CallResult {
        let (file, _) = self.process.descriptors.file(fd).ok_or(Refused)?;
        Ok(self.process.memory.map(file, start).ok_or(Refused)?.0 as u32)
    }
}
