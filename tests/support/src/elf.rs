//! Tiny executables, put together at run time so that a test can shape every field.

use core::ffi::CStr;
use core::mem::offset_of;

use pintos_user::{File, fs};
use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::memory::{CODE, PAGE};

pub const LOAD: u32 = 1;
pub const READ_EXECUTE: u32 = 5;
pub const READ_WRITE: u32 = 6;

/// Assembles instructions into a byte slice instead of running them.
#[macro_export]
macro_rules! machine_code {
    ($($instruction:literal),* $(,)?) => {{
        let (start, end): (*const u8, *const u8);
        // SAFETY: the instructions are only stored, between two labels in read-only data.
        unsafe {
            ::core::arch::asm!(
                ".pushsection .rodata", "8:", $($instruction,)* "9:", ".popsection",
                "lea {}, [8b]", "lea {}, [9b]",
                out(reg) start, out(reg) end,
            );
            ::core::slice::from_raw_parts(start, end as usize - start as usize)
        }
    }};
}

#[derive(Clone, FromBytes, Immutable, IntoBytes)]
#[repr(C)]
pub struct Header {
    pub identity: [u8; 16],
    pub kind: u16,
    pub machine: u16,
    pub version: u32,
    pub entry: u32,
    pub segments_offset: u32,
    pub sections_offset: u32,
    pub flags: u32,
    pub header_size: u16,
    pub segment_size: u16,
    pub segment_count: u16,
    pub about_sections: [u16; 3],
}

#[derive(Clone, FromBytes, Immutable, IntoBytes)]
#[repr(C)]
pub struct Segment {
    pub kind: u32,
    pub offset: u32,
    pub address: u32,
    pub physical_address: u32,
    pub file_size: u32,
    pub memory_size: u32,
    pub flags: u32,
    pub alignment: u32,
}

/// A whole executable: code, and a word of data that is followed in memory by a word of zeros.
#[derive(Clone, FromBytes, Immutable, IntoBytes)]
#[repr(C)]
pub struct Program {
    pub header: Header,
    pub text: Segment,
    pub data: Segment,
    /// The first instruction, which puts the address of the data in `ebx`.
    prologue: [u8; 8],
    code: [u8; 64],
    pub value: u32,
}

impl Program {
    /// Returns a program that runs `code`, and exits with the status that `code` leaves in `eax`.
    pub fn new(code: &[u8]) -> Self {
        let exit = machine_code!("push eax", "push 1", "int 0x30");
        let mut whole_code = [0; 64];
        whole_code[..code.len()].copy_from_slice(code);
        whole_code[code.len()..][..exit.len()].copy_from_slice(exit);
        let value_offset = offset_of!(Self, value) as u32;
        let segment = |offset, size, flags| Segment {
            kind: LOAD,
            offset,
            address: CODE as u32 + offset,
            physical_address: 0,
            file_size: size,
            memory_size: size,
            flags,
            alignment: PAGE as u32,
        };
        let mut program = Self {
            header: Header {
                identity: *b"\x7fELF\x01\x01\x01\0\0\0\0\0\0\0\0\0",
                kind: 2,
                machine: 3,
                version: 1,
                entry: (CODE + offset_of!(Self, prologue)) as u32,
                segments_offset: offset_of!(Self, text) as u32,
                sections_offset: 0,
                flags: 0,
                header_size: size_of::<Header>() as u16,
                segment_size: size_of::<Segment>() as u16,
                segment_count: 2,
                about_sections: [0; 3],
            },
            text: segment(0, value_offset, READ_EXECUTE),
            data: Segment {
                memory_size: 8,
                ..segment(value_offset, 4, READ_WRITE)
            },
            prologue: [0; 8],
            code: whole_code,
            value: 42,
        };
        program.place_data((CODE + PAGE) as u32 + value_offset);
        program
    }

    /// Returns a program that exits with 42 if it can read its data and write to its zeros.
    pub fn answer() -> Self {
        Self::new(machine_code!(
            "mov eax, [ebx]",
            "add [ebx + 4], eax",
            "mov eax, [ebx + 4]"
        ))
    }

    pub fn place_data(&mut self, address: u32) {
        const MOVE_TO_EBX: u8 = 0xbb;
        const NOP: u8 = 0x90;
        let [a, b, c, d] = address.to_le_bytes();
        self.prologue = [MOVE_TO_EBX, a, b, c, d, NOP, NOP, NOP];
        self.data.address = address;
    }

    pub fn bytes(&self) -> &[u8] {
        self.as_bytes()
    }

    pub fn bytes_mut(&mut self) -> &mut [u8] {
        self.as_mut_bytes()
    }

    pub fn save(&self, path: &CStr) {
        save(path, self.bytes());
    }
}

/// Puts `bytes` at `path`, in place of any file there.
pub fn save(path: &CStr, bytes: &[u8]) {
    if crate::exists(path) {
        fs::remove(path).unwrap();
    }
    File::create(path).unwrap().write_all(bytes).unwrap();
}
