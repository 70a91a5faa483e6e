//! Files and directories. An open file or directory is closed when it is dropped.

use core::ffi::CStr;

use crate::error::{number, success};
use crate::syscall::{Call, NAME_MAX};
use crate::{CText, Error, Result, raw};

/// A name in a directory.
pub type Name = CText<{ NAME_MAX + 1 }>;

/// Makes a file of `length` zeros. Fails if the name is taken.
pub fn create(path: &CStr, length: u32) -> Result<()> {
    success(Call::Create, raw::create(path, length))
}

/// Removes a file, or a directory that is empty and not in use.
pub fn remove(path: &CStr) -> Result<()> {
    success(Call::Remove, raw::remove(path))
}

/// Moves a file or directory, replacing any file or empty directory at `to`. After a power cut it
/// has the old name or the new one. If it has the new one, all earlier writes have survived too.
pub fn rename(from: &CStr, to: &CStr) -> Result<()> {
    success(Call::Rename, raw::rename(from, to))
}

pub fn mkdir(path: &CStr) -> Result<()> {
    success(Call::Mkdir, raw::mkdir(path))
}

pub fn chdir(path: &CStr) -> Result<()> {
    success(Call::Chdir, raw::chdir(path))
}

/// An open file with a position of its own. A directory opens too, but cannot be read or written.
#[derive(Debug)]
pub struct File {
    fd: i32,
}

impl File {
    pub fn open(path: &CStr) -> Result<Self> {
        number(Call::Open, raw::open(path)).map(|fd| Self { fd: fd as i32 })
    }

    /// Creates an empty file and opens it. Fails if the name is taken.
    pub fn create(path: &CStr) -> Result<Self> {
        create(path, 0)?;
        Self::open(path)
    }

    /// Returns the file descriptor, for calls in [`raw`].
    pub fn fd(&self) -> i32 {
        self.fd
    }

    pub fn length(&self) -> Result<u32> {
        number(Call::Filesize, raw::filesize(self.fd))
    }

    /// Cuts the file off at `length`, or adds zeros up to it. The position stays where it is.
    pub fn truncate(&mut self, length: u32) -> Result<()> {
        success(Call::Truncate, raw::truncate(self.fd, length))
    }

    pub fn inumber(&self) -> Result<u32> {
        number(Call::Inumber, raw::inumber(self.fd))
    }

    pub fn is_dir(&self) -> bool {
        raw::isdir(self.fd)
    }

    pub fn position(&self) -> u32 {
        raw::tell(self.fd) as u32
    }

    /// Sets the position, which may be past the end. A write there leaves a gap of zeros.
    pub fn seek(&mut self, position: u32) {
        raw::seek(self.fd, position);
    }

    /// Returns the count read, which is 0 at the end of the file.
    pub fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        number(Call::Read, raw::read(self.fd, buffer)).map(|count| count as usize)
    }

    pub fn read_exact(&mut self, buffer: &mut [u8]) -> Result<()> {
        let is_full = self.read(buffer)? == buffer.len();
        is_full.then_some(()).ok_or(Error::EndOfFile)
    }

    /// Returns the count written, which is short on a full disk and 0 if the file is the executable
    /// of a running process.
    pub fn write(&mut self, bytes: &[u8]) -> Result<usize> {
        number(Call::Write, raw::write(self.fd, bytes)).map(|count| count as usize)
    }

    pub fn write_all(&mut self, bytes: &[u8]) -> Result<()> {
        let is_whole = self.write(bytes)? == bytes.len();
        is_whole.then_some(()).ok_or(Error::ShortWrite)
    }
}

impl Drop for File {
    fn drop(&mut self) {
        raw::close(self.fd);
    }
}

/// An open directory. It yields its names in no particular order, without `.` and `..`.
#[derive(Debug)]
pub struct Dir(File);

impl Dir {
    /// Opens `path` and checks that it is a directory.
    pub fn open(path: &CStr) -> Result<Self> {
        let file = File::open(path)?;
        (file.is_dir().then_some(Self(file))).ok_or(Error::NotADirectory)
    }

    /// Returns the file descriptor, for calls in [`raw`].
    pub fn fd(&self) -> i32 {
        self.0.fd
    }

    pub fn inumber(&self) -> Result<u32> {
        self.0.inumber()
    }
}

impl Iterator for Dir {
    type Item = Name;

    fn next(&mut self) -> Option<Name> {
        let mut name = [0; NAME_MAX + 1];
        if !raw::readdir(self.fd(), &mut name) {
            return None;
        }
        Name::concat(&[CStr::from_bytes_until_nul(&name).ok()?.to_bytes()]).ok()
    }
}
