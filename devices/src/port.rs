//! Port-mapped I/O: the x86 `in` and `out` instructions, which reach a device's registers.
//!
//! Port I/O can break memory safety only by making a device write to memory (DMA). Only this crate
//! can construct a [`Port`], and none of its drivers starts DMA, so the methods here are safe.
//! None of them sleeps.

use core::arch::asm;

use pintos_lib::block::{SECTOR_SIZE, SectorBytes};
use x86::io;

/// The number of an I/O port, which is the address of one device register.
#[derive(Clone, Copy)]
pub(crate) struct Port(pub u16);

impl Port {
    /// Returns the port that lies `registers` after this one.
    pub const fn offset(self, registers: u16) -> Self {
        Self(self.0 + registers)
    }

    pub fn read(self) -> u8 {
        // SAFETY: no driver starts DMA, so port I/O cannot touch memory.
        unsafe { io::inb(self.0) }
    }

    pub fn write(self, byte: u8) {
        // SAFETY: no driver starts DMA, so port I/O cannot touch memory.
        unsafe { io::outb(self.0, byte) }
    }

    pub fn write_u16(self, word: u16) {
        // SAFETY: no driver starts DMA, so port I/O cannot touch memory.
        unsafe { io::outw(self.0, word) }
    }

    /// Reads a sector from a disk's data port, 32 bits at a time. The usual 16 bits would take
    /// twice as many port accesses.
    pub fn read_sector(self, sector: &mut SectorBytes) {
        // SAFETY: the instruction writes exactly the bytes of `sector`.
        unsafe {
            asm!(
                "rep insd",
                in("dx") self.0,
                inout("edi") sector.as_mut_ptr() => _,
                inout("ecx") SECTOR_SIZE / 4 => _,
                options(nostack, preserves_flags),
            );
        }
    }

    /// Writes a sector to a disk's data port, 32 bits at a time.
    pub fn write_sector(self, sector: &SectorBytes) {
        // SAFETY: the instruction reads exactly the bytes of `sector`. The compiler reserves `esi`,
        // so the code borrows that register and restores it.
        unsafe {
            asm!(
                "xchg esi, edi",
                "rep outsd",
                "mov esi, edi",
                in("dx") self.0,
                inout("edi") sector.as_ptr() => _,
                inout("ecx") SECTOR_SIZE / 4 => _,
                options(nostack, preserves_flags, readonly),
            );
        }
    }
}
