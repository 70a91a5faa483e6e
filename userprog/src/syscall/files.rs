//! The system calls on paths and file descriptors, except `read` and `write`.

use filesys::{Dir, Node};
use pintos_lib::syscall::{NAME_MAX, PATH_MAX};
use threads::pagedir::Access;
use threads::vaddr::UserAddress;

use super::NOTHING;
use crate::error::{ErrorCode, SyscallError, SyscallResult};
use crate::thread::UserThread;

impl UserThread {
    pub(super) fn create(&mut self, path: UserAddress, length: u32) -> SyscallResult<()> {
        self.with_path(path, |directory, path| directory.create(path, length))
    }

    pub(super) fn mkdir(&mut self, path: UserAddress) -> SyscallResult<()> {
        self.with_path(path, Dir::mkdir)
    }

    pub(super) fn remove(&mut self, path: UserAddress) -> SyscallResult<()> {
        self.with_path(path, Dir::remove)
    }

    // Not inlined, for the same reason as `with_path`.
    #[inline(never)]
    pub(super) fn rename(&mut self, from: UserAddress, to: UserAddress) -> SyscallResult<()> {
        let from = self.copy_string(from, PATH_MAX);
        let to = self.copy_string(to, PATH_MAX);
        // A bad second pointer kills the process even if the first path is too long.
        if let Err(error @ SyscallError::Fault(_)) = to {
            return Err(error);
        }
        Ok(self.working_directory.rename(&from?, &to?)?)
    }

    pub(super) fn chdir(&mut self, path: UserAddress) -> SyscallResult<()> {
        self.working_directory = self.with_path(path, Dir::open_dir)?;
        Ok(())
    }

    pub(super) fn open(&mut self, path: UserAddress) -> SyscallResult {
        let node = self.with_path(path, Dir::open)?;
        Ok(self.process.descriptors.insert(node)?)
    }

    pub(super) fn close(&mut self, fd: u32) -> SyscallResult {
        self.process.descriptors.remove(fd)?;
        Ok(NOTHING)
    }

    pub(super) fn filesize(&mut self, fd: u32) -> SyscallResult {
        Ok(match &self.process.descriptors.get(fd)?.node {
            Node::File(file) => file.length()?,
            Node::Dir(directory) => directory.length()?,
        })
    }

    pub(super) fn truncate(&mut self, fd: u32, length: u32) -> SyscallResult<()> {
        let open = self.process.descriptors.get(fd)?;
        Ok(open.file()?.set_length(length)?)
    }

    pub(super) fn seek(&mut self, fd: u32, position: u32) -> SyscallResult {
        *self.process.descriptors.get(fd)?.position.lock() = position;
        Ok(NOTHING)
    }

    pub(super) fn tell(&mut self, fd: u32) -> SyscallResult {
        Ok(*self.process.descriptors.get(fd)?.position.lock())
    }

    pub(super) fn isdir(&mut self, fd: u32) -> SyscallResult {
        Ok(self.process.descriptors.get(fd)?.directory().is_ok().into())
    }

    pub(super) fn inumber(&mut self, fd: u32) -> SyscallResult {
        Ok(match &self.process.descriptors.get(fd)?.node {
            Node::File(file) => file.inumber(),
            Node::Dir(directory) => directory.inumber(),
        })
    }

    /// Copies the directory's next name, with a NUL, to `buffer`.
    pub(super) fn readdir(&mut self, fd: u32, buffer: UserAddress) -> SyscallResult<()> {
        self.memory.check(buffer, NAME_MAX + 1, Access::Write)?;
        let open = self.process.descriptors.get(fd)?;
        let entry = open.directory()?.readdir(&mut open.position.lock())?;
        let name = entry.ok_or(ErrorCode::NoMoreEntries)?;
        self.memory.write_bytes(buffer, name.as_bytes())?;
        Ok((self.memory).write_bytes(buffer.offset(name.as_bytes().len()), &[0])?)
    }

    /// Maps the whole file at `start`, and returns the mapping's id.
    pub(super) fn mmap(&mut self, fd: u32, start: UserAddress) -> SyscallResult {
        let open = self.process.descriptors.get(fd)?;
        Ok(self.memory.space().mmap(open.file()?, start)?.0 as u32)
    }

    /// Copies a path from user memory, and calls `action` with the working directory and the path.
    // Not inlined, so that the path takes no room on the stack of every system call.
    #[inline(never)]
    fn with_path<T>(
        &mut self,
        path: UserAddress,
        action: impl FnOnce(&Dir, &[u8]) -> Result<T, filesys::Error>,
    ) -> SyscallResult<T> {
        let path = self.copy_string(path, PATH_MAX)?;
        Ok(action(&self.working_directory, &path)?)
    }
}
