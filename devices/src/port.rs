//! I/O ports.
//!
//! A port can do harm only through a device that writes to memory. This kernel uses no such
//! device (the disks do PIO, not DMA), and only this crate can name a port, which is the reason
//! behind each `unsafe` block below.

use core::arch::asm;

use pintos_lib::block::{SECTOR_SIZE, SectorBytes};
use x86::io;

#[derive(Clone, Copy)]
pub(crate) struct Port(pub u16);

impl Port {
    pub const fn offset(self, registers: u16) -> Self {
        Self(self.0 + registers)
    }

    pub fn read(self) -> u8 {
        // SAFETY: see above.
        unsafe { io::inb(self.0) }
    }

    pub fn write(self, byte: u8) {
        // SAFETY: see above.
        unsafe { io::outb(self.0, byte) }
    }

    pub fn write_u16(self, word: u16) {
        // SAFETY: see above.
        unsafe { io::outw(self.0, word) }
    }

    /// Moves 32 bits at a time, which halves the number of port accesses.
    pub fn read_sector(self, sector: &mut SectorBytes) {
        // SAFETY: see above. The instruction writes exactly the bytes of `sector`.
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

    pub fn write_sector(self, sector: &SectorBytes) {
        // SAFETY: see above. The instruction reads exactly the bytes of `sector`, and `esi`, which
        // the compiler keeps for itself, is put back.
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
