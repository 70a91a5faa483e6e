//! The boot sector. It finds the kernel's partition on one of the four ATA disks, copies it to
//! 0x20000, and jumps to the entry point in its ELF header, still in real mode.
//!
//! It drives the disk itself. The BIOS reads a sector at a time, which under QEMU would take a
//! third of a short run.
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
    .set BLOCK_SECTORS, 16
    .set TABLE_BUFFER, 0x7e00
    .set ELF_MAGIC, 0x464c457f
    .set ELF_ENTRY, 0x18

    .set PRIMARY_STATUS, 0x1f7
    .set READ_MULTIPLE, 0xc4
    .set SET_MULTIPLE_MODE, 0xc6
    .set STATUS_READY, 0x40
    .set STATUS_TROUBLE, 0x21

    .set SERIAL_DATA, 0x3f8
    .set SERIAL_STATUS, 0x3fd
    .set SERIAL_HAS_ROOM, 0x20

    .global loader
loader:
    xor %ax, %ax
    mov %ax, %ds
    mov %ax, %ss
    mov $0x7c00, %sp
    cld

    # Throughout, %dx is the channel's status port. %ebx is what the drive's four address
    # registers get: a sector's number, and above it the bits that choose the drive.
    mov $PRIMARY_STATUS, %dx
search_channel:
    mov $0xe0000000, %ebx
search_disk:
    mov $BLOCK_SECTORS, %cx
    mov $SET_MULTIPLE_MODE, %ah
    call command
    # An absent or unreadable disk need not be the last one.
    jne next_disk
    mov $1, %cl
    mov $TABLE_BUFFER >> 4, %di
    call read_block
    jne next_disk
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
    add $0x10000000, %ebx
    jnc search_disk
    # The secondary channel's ports are 0x80 lower.
    xor $0x80, %dl
    jns search_channel
    mov $no_kernel_text, %si
    jmp give_up

    # %si is the partition's entry. %ebp counts the sectors that are left.
load_kernel:
    or 8(%si), %ebx
    mov 12(%si), %ebp
    cmp $KERNEL_SECTORS_MAX, %ebp
    jbe 1f
    mov $KERNEL_SECTORS_MAX, %bp
1:  mov $KERNEL_SEGMENT, %di
    push %di
    mov $bad_read_text, %si
load_block:
    mov $BLOCK_SECTORS, %cl
    cmp %cx, %bp
    cmovb %bp, %cx
    call read_block
    jne give_up
    add $BLOCK_SECTORS, %ebx
    add $BLOCK_SECTORS * 512 >> 4, %di
    sub %cx, %bp
    jnz load_block

    # %bp is now zero, and makes for shorter instructions than an address would.
    pop %es
    mov $not_a_kernel_text, %si
    cmpl $ELF_MAGIC, %es:(%bp)
    jne give_up
    push %es
    pushw %es:ELF_ENTRY(%bp)
    lretw

    # Reads %cx sectors into segment %di. Sets the zero flag on success.
read_block:
    mov $READ_MULTIPLE, %ah
    call command
    jne 1f
    pushaw
    mov %di, %es
    sub $7, %dx
    shl $7, %cx
    xor %di, %di
    rep insl
    popaw
1:  ret

    # Gives the command %ah with the count %cl, and waits. Sets the zero flag on success.
command:
    pushal
    sub $5, %dx
    mov %cl, %al
    mov $5, %cl
1:  out %al, %dx
    inc %dx
    mov %bl, %al
    shr $8, %ebx
    loop 1b
    mov %ah, %al
    out %al, %dx
    # The status means nothing for the first four reads.
    mov $5, %cl
1:  in %dx, %al
    loop 1b
    # The sign bit says busy, except in the -1 of an absent channel.
    inc %cx
    cmp $-1, %al
    jl 1b
    and $STATUS_READY | STATUS_TROUBLE, %al
    cmp $STATUS_READY, %al
    popal
    ret

    # Prints the line at %si after the loader's name, and stops. The serial port gets all of it
    # before the screen gets any, since some BIOSes copy the screen there too.
give_up:
    push %ds
    pop %es
    mov $name_end, %di
    mov $32, %cl
    rep movsb
    mov $name, %si
    push %si
1:  mov $SERIAL_STATUS, %dx
    in %dx, %al
    test $SERIAL_HAS_ROOM, %al
    jz 1b
    mov $SERIAL_DATA & 0xff, %dl
    lodsb
    out %al, %dx
    cmp $'\n', %al
    jne 1b
    pop %si
1:  lodsb
    mov $0x0e, %ah
    xor %bx, %bx
    int $0x10
    cmp $'\n', %al
    jne 1b
1:  hlt
    jmp 1b

no_kernel_text:
    .ascii "no kernel\n"
not_a_kernel_text:
    .ascii "kernel not ELF\n"
bad_read_text:
    .ascii "disk error\n"
    # Tools recognize a Pintos boot sector by the name in it.
name:
    .ascii "Pintos loader: "
name_end:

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
// `cargo check` on the host takes its panic handler from there.
#[cfg(not(target_os = "none"))]
extern crate std;

#[cfg(target_os = "none")]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    unreachable!()
}
