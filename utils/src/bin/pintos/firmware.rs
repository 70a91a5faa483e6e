//! Leaving out the firmware that a run has no use for. Emulating it takes half of a short run.
//!
//! Our kernel needs no HPET, and ACPI only for a trace. With `--fast-boot` the BIOS and the loader
//! go too: QEMU puts the boot sector and the kernel into RAM, and the machine's whole ROM is one
//! jump to `boot/src/no_bios.rs`. Any other kernel gets an ordinary PC.

use std::fs::File;
use std::os::unix::fs::FileExt;

use anyhow::{Context, Result};
use pintos_lib::block::SECTOR_SIZE;
use pintos_lib::boot_sector::{self, KERNEL_ADDRESS, KERNEL_BYTES_MAX};
use pintos_utils::disk::Region;

use crate::disks::Disks;
use crate::options::Options;
use crate::qemu::Qemu;

const ROM_BYTES: u64 = 64 << 10;
/// The CPU starts this far from the ROM's end.
const RESET_CODE_BYTES: usize = 16;
/// What the BIOS keeps for its ACPI tables. A run must not have more RAM for want of those.
const ACPI_KB: u32 = 128;
/// So much of a larger RAM is sure to lie below 4 GB.
const LOW_RAM_KB_MAX: u32 = (3 << 20) - ACPI_KB;

/// Where our kernel can be entered without a BIOS. It lies in the first page.
const NOTICE: &str = "Pintos starts here without a BIOS:";

pub fn trim(qemu: &mut Qemu, options: &Options, disks: &Disks, kernel: &Region) -> Result<()> {
    // Tracing uses a card that the BIOS sets up, and the ACPI timer.
    let is_traced = options.trace.is_some() || options.trace_calls;
    let Some(notice) = disks.find_in_kernel(NOTICE).filter(|_| !is_traced) else {
        return Ok(());
    };
    let ram_kb = options.memory_mb.saturating_mul(1024) - ACPI_KB;
    qemu.add(&format!("-machine acpi=off,hpet=off -m {ram_kb}K"));
    // The BIOS also starts the screen and the keyboard, and reads the rest of a large kernel.
    if !options.fast_boot || qemu.has_screen || kernel.size_bytes() > KERNEL_BYTES_MAX as u64 {
        return Ok(());
    }

    let mut image = vec![0; kernel.size_bytes() as usize];
    kernel.read_bytes(0, &mut image)?;
    let mut sector = [0; SECTOR_SIZE];
    disks.images[0].whole().read_bytes(0, &mut sector)?;

    let entry = (notice + NOTICE.len()) as u16;
    let code = reset_code(ram_kb.min(LOW_RAM_KB_MAX), entry);
    let rom = qemu.pass(file_with(&code, ROM_BYTES - RESET_CODE_BYTES as u64)?)?;
    // An APIC that no BIOS has set up would block every interrupt.
    qemu.add(&format!("-cpu qemu32,apic=off -bios /dev/fd/{rom}"));
    for (bytes, address) in [
        (&sector[..], boot_sector::ADDRESS),
        (&image, KERNEL_ADDRESS),
    ] {
        let file = qemu.pass(file_with(bytes, 0)?)?;
        qemu.add(&format!(
            "-device loader,file=/dev/fd/{file},addr={address},force-raw=on"
        ));
    }
    Ok(())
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

fn file_with(bytes: &[u8], offset: u64) -> Result<File> {
    let file =
        tempfile::tempfile().and_then(|file| file.write_all_at(bytes, offset).map(|()| file));
    file.context("cannot write a temporary file for --fast-boot")
}
