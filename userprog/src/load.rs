//! Reading an ELF executable's headers. Its pages are read later, when they are touched.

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

const FILE_HEADER_SIZE: usize = 52;
const PROGRAM_HEADER_SIZE: usize = 32;
const PROGRAM_HEADERS_MAX: u16 = 1024;
const PROGRAM_HEADERS_AT_ONCE: usize = 4;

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

/// Returns the entry point and the program. Not inlined, since its frame is large.
#[inline(never)]
pub(crate) fn open(directory: &Dir, path: &[u8]) -> Result<(UserAddress, Arc<Program>), LoadError> {
    let file = directory.open_file(path)?;
    // A file that will not load must not have anyone's writes refused, even for a moment.
    let version = file.version();
    let (mut entry, mut segments) = read_headers(&file)?;
    let unchanged = file.deny_write();
    if file.version() != version {
        (entry, segments) = read_headers(&file)?;
    }
    Ok((entry, Program::find_or_create(file, unchanged, segments)?))
}

/// Returns the entry point and the segments.
fn read_headers(file: &File) -> Result<(UserAddress, Segments), LoadError> {
    let header = read_file_header(file)?;
    let file_length = u64::from(file.length()?);
    let mut segments = Segments::new()?;
    let mut batch = [[0; PROGRAM_HEADER_SIZE]; PROGRAM_HEADERS_AT_ONCE];
    let count = usize::from(header.e_phnum);
    for index in 0..count {
        if index.is_multiple_of(batch.len()) {
            let offset = header.e_phoff + (index * PROGRAM_HEADER_SIZE) as u64;
            let wanted = PROGRAM_HEADERS_AT_ONCE.min(count - index);
            read(file, offset, batch[..wanted].as_flattened_mut())?.ok_or(TRUNCATED)?;
        }
        let bytes = &batch[index % batch.len()];
        let part = ProgramHeader::parse_at(LittleEndian, Class::ELF32, &mut 0, bytes)
            .map_err(|_| NOT_EXECUTABLE)?;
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

fn read_file_header(file: &File) -> Result<FileHeader<LittleEndian>, LoadError> {
    let mut bytes = [0; FILE_HEADER_SIZE];
    read(file, 0, &mut bytes)?.ok_or(NOT_EXECUTABLE)?;
    let (identity, rest) = bytes.split_at(EI_NIDENT);
    let header = file::parse_ident(identity).and_then(|ident| FileHeader::parse_tail(ident, rest));
    let is_runnable = |header: &FileHeader<_>| {
        (header.class, header.e_type, header.e_machine) == (Class::ELF32, ET_EXEC, EM_386)
            && usize::from(header.e_phentsize) == PROGRAM_HEADER_SIZE
            && header.e_phnum <= PROGRAM_HEADERS_MAX
    };
    header.ok().filter(is_runnable).ok_or(NOT_EXECUTABLE)
}

/// The fields of a 32-bit header all fit.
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

/// `None` if the file ends first.
fn read(file: &File, offset: u64, bytes: &mut [u8]) -> Result<Option<()>, filesys::Error> {
    let count = file.read_at(offset.try_into().unwrap_or(u32::MAX), bytes)?;
    Ok((count == bytes.len()).then_some(()))
}
