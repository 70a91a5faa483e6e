//! The boot sector. It finds the kernel's partition on one of the disks, has the BIOS copy it to
//! 0x20000, and jumps to the entry point in its ELF header, still in real mode.
//!
//! The code may take 314 bytes. The launcher fills the rest of the sector with the command line
//! and the partition table, and the kernel reads the command line from where it lies.

#![no_std]
#![no_main]

use pintos_lib::boot_sector::{LOADER, PARTITION_TABLE, SIGNATURE};
use pintos_lib::partition::{ENTRY_SIZE, Role};

core::arch::global_asm!(
    r#"
    .section .loader, "ax"
    .code16

    .set KERNEL_SEGMENT, 0x2000
    .set KERNEL_SECTORS_MAX, 1024
    # A call to the BIOS is slow, and can fill less than 64 kB.
    .set CHUNK_SECTORS, 64
    .set TABLE_BUFFER, 0x7e00
    .set ELF_MAGIC, 0x464c457f
    .set ELF_ENTRY, 0x18

    .global loader
loader:
    xor %ax, %ax
    mov %ax, %ds
    mov %ax, %ss
    mov $0x7c00, %sp
    cld

    # %dl is the BIOS's number for the disk throughout.
    mov $0x80, %dl
search_disk:
    xor %ebx, %ebx
    mov $1, %cx
    mov $TABLE_BUFFER >> 4, %di
    call read_sectors
    # An unreadable disk need not be the last one.
    jc next_disk
    cmpw $0xaa55, TABLE_BUFFER + {signature}
    jne next_disk
    mov $TABLE_BUFFER + {table}, %si
search_table:
    cmpb ${kernel_type}, 4(%si)
    je load_kernel
    add ${entry_size}, %si
    cmp $TABLE_BUFFER + {signature}, %si
    jb search_table
next_disk:
    inc %dl
    jnz search_disk
    mov $no_kernel_text, %si
    jmp give_up

    # %si is the partition's entry. %ebp counts the sectors that are left.
load_kernel:
    mov 8(%si), %ebx
    mov 12(%si), %ebp
    cmp $KERNEL_SECTORS_MAX, %ebp
    jbe 1f
    mov $KERNEL_SECTORS_MAX, %bp
1:  mov $KERNEL_SEGMENT, %di
load_chunk:
    mov $CHUNK_SECTORS, %cx
    cmp %cx, %bp
    jae 1f
    mov %bp, %cx
1:  call read_sectors
    jc bad_read
    add $CHUNK_SECTORS, %ebx
    add $CHUNK_SECTORS * 512 >> 4, %di
    sub %cx, %bp
    jnz load_chunk

    push $KERNEL_SEGMENT
    pop %es
    mov $not_a_kernel_text, %si
    cmpl $ELF_MAGIC, %es:0
    jne give_up
    push %es
    pushw %es:ELF_ENTRY
    lretw

    # Reads %cx sectors from sector %ebx on into segment %di, and sets the carry flag on failure.
read_sectors:
    pushal
    pushl $0
    push %ebx
    push %di
    push $0
    push %cx
    push $16
    mov %sp, %si
    mov $0x42, %ah
    int $0x13
    # Drops the 16-byte request without touching the flags.
    popaw
    popal
    ret

bad_read:
    mov $bad_read_text, %si
    # Prints the line at %si and stops. The serial port gets all of it before the screen gets any,
    # since some BIOSes copy the screen there too.
give_up:
    push %si
    mov $0x3f8, %dx
1:  lodsb
    out %al, %dx
    cmp $'\n', %al
    jne 1b
    pop %si
1:  lodsb
    push %ax
    mov $0x0e, %ah
    xor %bx, %bx
    int $0x10
    pop %ax
    cmp $'\n', %al
    jne 1b
1:  hlt
    jmp 1b

    # Tools recognize a Pintos boot sector by the name in it.
no_kernel_text:
    .ascii "Pintos loader: no disk has a kernel\n"
not_a_kernel_text:
    .ascii "Pintos loader: the kernel is not an ELF file\n"
bad_read_text:
    .ascii "Pintos loader: cannot read the kernel\n"

    .org {code_end}
    .org {signature}
    .word 0xaa55
    .code32
    "#,
    code_end = const LOADER.end,
    table = const PARTITION_TABLE.start,
    signature = const SIGNATURE.start,
    entry_size = const ENTRY_SIZE,
    kernel_type = const Role::Kernel.type_byte(),
    options(att_syntax),
);

/// Every Rust binary needs one. This one has no Rust code that could call it.
#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    unreachable!()
}
