//! A second way in, for `pintos --fast-boot`, whose machine has no BIOS and runs no loader.
//!
//! The launcher puts the kernel's file where a loader would have, and the boot sector into the
//! first page. It finds this code by the notice before it, and has the CPU jump here from its
//! reset, with the RAM's size in kB in `%ebx`.
//!
//! It also puts the file at the kernel's home, so only the variables are moved there. A write to
//! the code would make QEMU forget what it has translated of it in earlier runs.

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

    mov ${given_sector}, %si
    mov %sp, %di
    mov ${sector_size}, %cx
    rep movsb

    # A kernel that has too little RAM says so by the BIOS's calls for the port and the screen.
    movl $send_to_port - {linked_at}, 0x14 * 4
    mov %cs, 0x14 * 4 + 2
    movl $ignore - {linked_at}, 0x10 * 4
    mov %cs, 0x10 * 4 + 2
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
