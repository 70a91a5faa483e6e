//! Leaving out the firmware that a run has no use for. Emulating it takes half of a short run.
//!
//! Our kernel needs no HPET, and ACPI only for a trace. With `--fast-boot` the BIOS and the loader
//! go too: the launcher puts the boot sector and the kernel into RAM, and the machine's whole ROM
//! is one jump to `boot/src/start/no_bios.rs`. Any other kernel gets an ordinary PC.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use anyhow::Result;
use object::{Object, ObjectSegment};
use pintos_lib::block::{SECTOR_SIZE, SectorBytes};
use pintos_lib::boot_sector::{
    ADDRESS_WITHOUT_BIOS, KERNEL_ADDRESS, KERNEL_BYTES_MAX, KERNEL_RUN_ADDRESS,
};
use pintos_utils::disk::{Image, Region};

use crate::disks::Disks;
use crate::options::Options;
use crate::qemu::{Qemu, memory_file};

const ROM_BYTES: u64 = 64 << 10;
/// The CPU starts this far from the ROM's end.
const RESET_CODE_BYTES: usize = 16;
/// What the BIOS keeps for its ACPI tables. A run without them must not get more RAM.
const ACPI_KB: u32 = 128;
/// This much of a larger RAM is sure to lie below 4 GB.
const LOW_RAM_KB_MAX: u32 = (3 << 20) - ACPI_KB;

/// The text just before our kernel's entry point for a machine without a BIOS.
const ENTRY_MARKER: &str = pintos_lib::no_bios_notice!();

/// What a machine without a BIOS starts from.
pub struct FastBoot {
    pub kernel: Vec<u8>,
    sector: SectorBytes,
    ram_kb: u32,
    entry: u16,
}

/// Takes out what our kernel never needs, and says whether the BIOS can go too.
pub fn trim(
    qemu: &mut Qemu,
    options: &Options,
    disks: &Disks,
    kernel: &Region,
) -> Result<Option<FastBoot>> {
    // Tracing uses a card that the BIOS sets up, and the ACPI timer.
    let Some(marker) = (disks.find_in_kernel(ENTRY_MARKER)).filter(|_| !options.is_traced()) else {
        return Ok(None);
    };
    let ram_kb = options.memory_mb.saturating_mul(1024) - ACPI_KB;
    qemu.add(&format!("-machine acpi=off,hpet=off -m {ram_kb}K"));
    // The BIOS also starts the screen and the keyboard, and reads the rest of a large kernel.
    if !options.fast_boot || qemu.has_screen || kernel.size_bytes() > KERNEL_BYTES_MAX as u64 {
        return Ok(None);
    }

    let boot_disk = &disks.images[0];
    if options.make_disk.is_none() {
        pad(boot_disk)?;
    }
    let mut boot = FastBoot {
        kernel: vec![0; kernel.size_bytes() as usize],
        sector: [0; SECTOR_SIZE],
        ram_kb,
        entry: (marker + ENTRY_MARKER.len()) as u16,
    };
    kernel.read_bytes(0, &mut boot.kernel)?;
    boot_disk.whole().read_bytes(0, &mut boot.sector)?;
    Ok(Some(boot))
}

/// Gives most boot disks one size, so that more runs can [share a machine](crate::reuse). A run on
/// a machine of its own gets the same, or its seed would not repeat it.
fn pad(boot_disk: &Image) -> io::Result<()> {
    const LEAST_BYTES: u64 = 32 << 20;
    let size_bytes = boot_disk.whole().size_bytes();
    boot_disk.file().set_len(size_bytes.max(LEAST_BYTES))
}

impl FastBoot {
    /// Gives the machine its ROM, and a RAM that is ready to boot from. Returns the RAM.
    pub fn plug_in(&self, qemu: &mut Qemu) -> Result<File> {
        let code = reset_code(self.ram_kb.min(LOW_RAM_KB_MAX), self.entry);
        let rom = qemu.pass(file_with(&code, ROM_BYTES - RESET_CODE_BYTES as u64)?)?;
        // An APIC that no BIOS has set up would block every interrupt.
        qemu.add(&format!("-cpu qemu32,apic=off -bios /dev/fd/{rom}"));
        // The kernel reuses this memory, so QEMU must fill it again at each reset.
        let kernel = qemu.pass(file_with(&self.kernel, 0)?)?;
        qemu.add(&format!(
            "-device loader,file=/dev/fd/{kernel},addr={KERNEL_ADDRESS},force-raw=on"
        ));

        let ram = memory_file("ram")?;
        self.load(&ram)?;
        let (number, ram_kb) = (qemu.pass(&ram)?, self.ram_kb);
        qemu.add(&format!(
            "-object memory-backend-file,id=ram,size={ram_kb}K,share=on,mem-path=/dev/fd/{number} \
            -machine memory-backend=ram"
        ));
        Ok(ram)
    }

    /// Leaves nothing in the RAM of a stopped machine but the boot sector and the kernel.
    pub fn load(&self, ram: &File) -> io::Result<()> {
        ram.set_len(0)?;
        ram.set_len(u64::from(self.ram_kb) << 10)?;
        ram.write_all_at(&self.sector, ADDRESS_WITHOUT_BIOS as u64)?;
        ram.write_all_at(&self.kernel, KERNEL_ADDRESS as u64)?;
        ram.write_all_at(&self.kernel, KERNEL_RUN_ADDRESS as u64)
    }

    /// Returns false if the kernel has overwritten its own code.
    pub fn code_is_intact(&self, ram: &File) -> bool {
        let kernel = object::File::parse(&*self.kernel).ok();
        let code = kernel.and_then(|kernel| kernel.segments().next()?.data().ok());
        code.is_some_and(|code| {
            let mut found = vec![0; code.len()];
            ram.read_exact_at(&mut found, KERNEL_RUN_ADDRESS as u64)
                .is_ok()
                && found == code
        })
    }
}

/// `mov $ram_kb, %ebx` and `ljmp $segment, $entry`, in real mode.
fn reset_code(ram_kb: u32, entry: u16) -> Vec<u8> {
    let segment = (KERNEL_ADDRESS >> 4) as u16;
    let mut code = vec![0x66, 0xbb];
    code.extend(ram_kb.to_le_bytes());
    code.push(0xea);
    code.extend([entry, segment].map(u16::to_le_bytes).as_flattened());
    code.resize(RESET_CODE_BYTES, 0);
    code
}

fn file_with(bytes: &[u8], offset: u64) -> io::Result<File> {
    let file = memory_file("firmware")?;
    file.write_all_at(bytes, offset)?;
    Ok(file)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn loading_leaves_nothing_of_the_last_run() {
        let boot = FastBoot {
            kernel: vec![1; 1000],
            sector: [2; SECTOR_SIZE],
            ram_kb: 2048,
            entry: 0,
        };
        let mut bytes = vec![3; 2048 << 10];
        let ram = file_with(&bytes, 0).unwrap();
        boot.load(&ram).unwrap();
        ram.read_exact_at(&mut bytes, 0).unwrap();
        let count = |value| bytes.iter().filter(|&&byte| byte == value).count();
        assert_eq!([1, 2, 3].map(count), [2 * 1000, SECTOR_SIZE, 0]);
    }
}
