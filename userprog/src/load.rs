//! ELF loading: reading and checking the headers of an executable.
//!
//! An executable starts with a file header, which gives the entry point and the offset of a table
//! of program headers. Each program header of type `PT_LOAD` describes a *segment*. A typical
//! program has two:
//!
//! | Segment | File offset | Address | Bytes in the file | Bytes in memory | Access |
//! |---|---|---|---|---|---|
//! | code | 0 | 0x08048000 | 0x1a00 | 0x1a00 | read |
//! | data | 0x1a00 | 0x0804aa00 | 0x40 | 0x2040 | write |
//!
//! The data's last 0x2000 bytes are not in the file. They are the BSS, and start as zeros.
//!
//! Loading only records the segments. Their pages are read by demand paging, when the program first
//! touches them. The file is not trusted: whatever it holds, the result is an error or a program
//! that can harm only itself.

use alloc::sync::Arc;
use core::fmt;

use elf::abi::{EI_NIDENT, EM_386, ET_EXEC, PF_W, PT_DYNAMIC, PT_INTERP, PT_LOAD, PT_SHLIB};
use elf::endian::LittleEndian;
use elf::file::{self, Class, FileHeader};
use elf::parse::ParseAt;
use elf::segment::ProgramHeader;
use filesys::{Dir, File};
use threads::OutOfMemory;
use threads::pagedir::Access;
use threads::vaddr::UserAddress;
use vm::{Program, Segment, Segments};

/// The size of the file header in 32-bit ELF.
const FILE_HEADER_SIZE: usize = 52;
/// The size of a program header in 32-bit ELF.
const PROGRAM_HEADER_SIZE: usize = 32;
/// The original Pintos has the same limit. Real executables have about ten program headers.
const PROGRAM_HEADERS_MAX: u16 = 1024;

/// Why a program cannot be started.
#[derive(Clone, Copy, Debug)]
pub(crate) enum LoadError {
    File(filesys::Error),
    Malformed(&'static str),
    OutOfMemory,
}

impl From<filesys::Error> for LoadError {
    fn from(error: filesys::Error) -> Self {
        match error {
            filesys::Error::OutOfMemory => Self::OutOfMemory,
            _ => Self::File(error),
        }
    }
}

impl From<OutOfMemory> for LoadError {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

impl fmt::Display for LoadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(error) => error.fmt(f),
            Self::Malformed(reason) => f.write_str(reason),
            Self::OutOfMemory => f.write_str("out of memory"),
        }
    }
}

const NOT_EXECUTABLE: LoadError = LoadError::Malformed("not an i386 ELF executable");
const TRUNCATED: LoadError = LoadError::Malformed("the executable is cut short");

/// Opens the executable at `path`, and returns its entry point and its [`Program`]. Writes to the
/// file are denied for as long as the `Program` exists. May sleep.
// Not inlined, so that its large frame is off the stack for the rest of `exec`.
#[inline(never)]
pub(crate) fn load(directory: &Dir, path: &[u8]) -> Result<(UserAddress, Arc<Program>), LoadError> {
    let file = directory.open_file(path)?;
    // Writes are denied only once the headers are known to be good. Otherwise a failed `exec` of a
    // data file could make another process's `write` to that file fail.
    let version = file.version();
    let (mut entry, mut segments) = read_headers(&file)?;
    let write_denial = file.deny_write();
    // If a write came in between, the headers are read again, now that they cannot change.
    if file.version() != version {
        (entry, segments) = read_headers(&file)?;
    }
    let program = Program::find_or_create(file, write_denial, segments)?;
    Ok((entry, program))
}

/// Reads and checks the headers, and returns the entry point and the segments.
fn read_headers(file: &File) -> Result<(UserAddress, Segments), LoadError> {
    let header = read_file_header(file)?;
    let file_length = u64::from(file.length()?);
    let mut segments = Segments::new()?;
    for index in 0..u64::from(header.e_phnum) {
        let part = read_program_header(file, header.e_phoff + index * PROGRAM_HEADER_SIZE as u64)?;
        match part.p_type {
            PT_DYNAMIC | PT_INTERP | PT_SHLIB => {
                return Err(LoadError::Malformed("not linked statically"));
            }
            PT_LOAD if part.p_filesz != 0 && part.p_offset + part.p_filesz > file_length => {
                return Err(TRUNCATED);
            }
            PT_LOAD if part.p_memsz != 0 || part.p_filesz != 0 => {
                segments.add(segment(&part)).map_err(LoadError::Malformed)?;
            }
            _ => {}
        }
    }
    Ok((UserAddress(header.e_entry as usize), segments))
}

/// Reads the file header, and checks that it describes a 32-bit executable for the i386.
fn read_file_header(file: &File) -> Result<FileHeader<LittleEndian>, LoadError> {
    let mut bytes = [0; FILE_HEADER_SIZE];
    if file.read_at(0, &mut bytes)? < bytes.len() {
        return Err(NOT_EXECUTABLE);
    }
    let (identity, rest) = bytes.split_at(EI_NIDENT);
    let header = file::parse_ident(identity).and_then(|ident| FileHeader::parse_tail(ident, rest));
    let is_runnable = |header: &FileHeader<_>| {
        (header.class, header.e_type, header.e_machine) == (Class::ELF32, ET_EXEC, EM_386)
            && usize::from(header.e_phentsize) == PROGRAM_HEADER_SIZE
            && header.e_phnum <= PROGRAM_HEADERS_MAX
    };
    header.ok().filter(is_runnable).ok_or(NOT_EXECUTABLE)
}

fn read_program_header(file: &File, offset: u64) -> Result<ProgramHeader, LoadError> {
    let mut bytes = [0; PROGRAM_HEADER_SIZE];
    let offset = u32::try_from(offset).map_err(|_| TRUNCATED)?;
    if file.read_at(offset, &mut bytes)? < bytes.len() {
        return Err(TRUNCATED);
    }
    ProgramHeader::parse_at(LittleEndian, Class::ELF32, &mut 0, &bytes).map_err(|_| NOT_EXECUTABLE)
}

/// Converts a program header. The `elf` crate widens the fields to 64 bits, but they came from 32,
/// so the casts lose nothing.
fn segment(header: &ProgramHeader) -> Segment {
    Segment {
        start: UserAddress(header.p_vaddr as usize),
        memory_size: header.p_memsz as usize,
        file_offset: header.p_offset as u32,
        file_size: header.p_filesz as usize,
        access: if header.p_flags & PF_W == 0 {
            Access::Read
        } else {
            Access::Write
        },
    }
}
