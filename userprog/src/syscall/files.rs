//! The calls on paths and descriptors, but for `read` and `write`.

use filesys::{Dir, Node};
use pintos_lib::syscall::{NAME_MAX, PATH_MAX};
use threads::pagedir::Access;
use threads::vaddr::UserAddress;

use super::{CallError, CallResult, NOTHING};
use crate::refusal::Refusal;
use crate::thread::UserThread;

impl UserThread {
    pub(super) fn create(&mut self, path: UserAddress, length: u32) -> CallResult<()> {
        self.with_path(path, |directory, path| directory.create(path, length))
    }

    pub(super) fn mkdir(&mut self, path: UserAddress) -> CallResult<()> {
        self.with_path(path, Dir::mkdir)
    }

    pub(super) fn remove(&mut self, path: UserAddress) -> CallResult<()> {
        self.with_path(path, Dir::remove)
    }

    #[inline(never)]
    pub(super) fn rename(&mut self, from: UserAddress, to: UserAddress) -> CallResult<()> {
        let (from, to) = match (self.text(from, PATH_MAX), self.text(to, PATH_MAX)) {
            (Ok(from), Ok(to)) => (from, to),
            (_, Err(error @ CallError::BadPointer(_))) | (Err(error), _) | (_, Err(error)) => {
                return Err(error);
            }
        };
        Ok(self.working_directory.rename(&from, &to)?)
    }

    pub(super) fn chdir(&mut self, path: UserAddress) -> CallResult<()> {
        self.working_directory = self.with_path(path, Dir::open_dir)?;
        Ok(())
    }

    pub(super) fn open(&mut self, path: UserAddress) -> CallResult {
        let node = self.with_path(path, Dir::open)?;
        Ok(self.process.descriptors.insert(node)?)
    }

    pub(super) fn close(&mut self, fd: u32) -> CallResult {
        self.process.descriptors.remove(fd)?;
        Ok(NOTHING)
    }

    pub(super) fn filesize(&mut self, fd: u32) -> CallResult {
        Ok(match &self.process.descriptors.get(fd)?.node {
            Node::File(file) => file.length()?,
            Node::Dir(directory) => directory.length()?,
        })
    }

    pub(super) fn truncate(&mut self, fd: u32, length: u32) -> CallResult<()> {
        let open = self.process.descriptors.get(fd)?;
        Ok(open.file()?.set_length(length)?)
    }

    pub(super) fn seek(&mut self, fd: u32, position: u32) -> CallResult {
        *self.process.descriptors.get(fd)?.position.lock() = position;
        Ok(NOTHING)
    }

    pub(super) fn tell(&mut self, fd: u32) -> CallResult {
        Ok(*self.process.descriptors.get(fd)?.position.lock())
    }

    pub(super) fn isdir(&mut self, fd: u32) -> CallResult {
        Ok(self.process.descriptors.get(fd)?.directory().is_ok().into())
    }

    pub(super) fn inumber(&mut self, fd: u32) -> CallResult {
        Ok(match &self.process.descriptors.get(fd)?.node {
            Node::File(file) => file.inumber(),
            Node::Dir(directory) => directory.inumber(),
        })
    }

    pub(super) fn readdir(&mut self, fd: u32, buffer: UserAddress) -> CallResult<()> {
        self.memory.check(buffer, NAME_MAX + 1, Access::Write)?;
        let open = self.process.descriptors.get(fd)?;
        let entry = open.directory()?.read_entry(&mut open.position.lock())?;
        let name = entry.ok_or(Refusal::NoMoreEntries)?;
        self.memory.write_bytes(buffer, name.as_bytes())?;
        Ok((self.memory).write_bytes(buffer.offset(name.as_bytes().len()), &[0])?)
    }

    pub(super) fn mmap(&mut self, fd: u32, start: UserAddress) -> CallResult {
        let open = self.process.descriptors.get(fd)?;
        Ok(self.memory.space().map(open.file()?, start)?.0 as u32)
    }

    /// Copies a path out of the program, and calls `action` with it and the working directory.
    ///
    /// Not inlined, so that only the calls that have a path pay for its room on the stack.
    #[inline(never)]
    fn with_path<T>(
        &mut self,
        path: UserAddress,
        action: impl FnOnce(&Dir, &[u8]) -> Result<T, filesys::Error>,
    ) -> CallResult<T> {
        let path = self.text(path, PATH_MAX)?;
        Ok(action(&self.working_directory, &path)?)
    }
}
