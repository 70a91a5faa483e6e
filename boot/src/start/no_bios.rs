//! A second entry point, for `pintos --fast-boot`, whose machine has no BIOS and runs no loader.
//!
//! `pintos` writes the kernel's file to 0x20000, as a loader would, and the boot sector into the
//! first page of RAM. It finds this code by the marker text in front of it. The CPU jumps here from
//! its reset, with the size of RAM in kB in `%ebx`. This code does what is left of the BIOS's job,
//! and joins the normal start-up.
//!
//! `pintos` also writes the file to 1 MB, so start-up moves only the variables there. The tests
//! reuse one QEMU for many boots, and a write to the kernel's code would make QEMU discard its
//! translation of that code.

use pintos_lib::block::SECTOR_SIZE;
use pintos_lib::boot_sector::{self, KERNEL_RUN_ADDRESS};
use threads::vaddr::PHYS_BASE;

core::arch::global_asm!(
    r#"
    .section .start.no_bios, "ax"
    .code16
    "#,
    concat!(".ascii \"", pintos_lib::no_bios_notice!(), "\""),
    r#"
    xor %ax, %ax
    .irp segment, ds, es, ss
    mov %ax, %\segment
    .endr
    mov ${boot_sector}, %sp

    # Copy the boot sector to where the BIOS would have put it.
    mov ${given_sector}, %si
    mov %sp, %di
    mov ${sector_size}, %cx
    rep movsb

    # `stop_loading` prints through BIOS interrupts 0x14 (serial port) and 0x10 (screen), so install
    # a handler for each.
    movl $send_to_port - {linked_at}, 0x14 * 4
    mov %cs, 0x14 * 4 + 2
    movl $ignore - {linked_at}, 0x10 * 4
    mov %cs, 0x10 * 4 + 2
    # The kernel's code is at 1 MB already.
    mov $-1, %edi
    jmp start_with_ram_size

send_to_port:
    mov $0x3f8, %dx
    out %al, %dx
ignore:
    iretw
    .code32
    "#,
    boot_sector = const boot_sector::ADDRESS,
    given_sector = const boot_sector::ADDRESS_WITHOUT_BIOS,
    sector_size = const SECTOR_SIZE,
    linked_at = const PHYS_BASE + KERNEL_RUN_ADDRESS,
    options(att_syntax),
);
