//! A second way in, for `pintos --fast-boot`, whose machine has no BIOS and runs no loader.
//!
//! The launcher puts the boot sector and the kernel's file where those two would have left them.
//! It finds this code by the notice before it, and has the CPU jump here from its reset, with the
//! RAM's size in kB in `%ebx`.

use pintos_lib::boot_sector;
use threads::vaddr::PHYS_BASE;

use crate::start::HOME;

core::arch::global_asm!(
    r#"
    .section .start.no_bios, "ax"
    .code16

    .ascii "Pintos starts here without a BIOS:"
    xor %ax, %ax
    mov %ax, %ss
    mov ${boot_sector}, %sp

    # A kernel that has too little RAM says so by the BIOS's calls for the port and the screen.
    movl $send_to_port - {linked_at}, %ss:0x14 * 4
    mov %cs, %ss:0x14 * 4 + 2
    movl $ignore - {linked_at}, %ss:0x10 * 4
    mov %cs, %ss:0x10 * 4 + 2
    jmp start_with_ram_size

send_to_port:
    mov $0x3f8, %dx
    out %al, %dx
ignore:
    iretw
    .code32
    "#,
    boot_sector = const boot_sector::ADDRESS,
    linked_at = const PHYS_BASE + HOME,
    options(att_syntax),
);
