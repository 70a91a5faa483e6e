//! The boot loader, a program of its own that fills the first sector of the disk.
//!
//! The BIOS loads that sector at address 0x7c00 and jumps to it, with the CPU in 16-bit *real
//! mode*. There an address is a segment times 16 plus an offset, so segment 0x2000 starts at
//! 0x20000. The loader then:
//!
//! 1. reads the partition table of each of the four ATA disks, until it finds a kernel partition;
//! 2. copies up to 508 kB of that partition to 0x20000, which fills the RAM below the BIOS's data;
//! 3. jumps to the entry point in the kernel's ELF header, which is `start` in `start.rs`.
//!
//! The loader drives the disk itself, 16 sectors to a command. The BIOS reads one sector at a time,
//! which under QEMU would take a third of a short run.
//!
//! The code is terse because it must fit in 314 bytes. `pintos` fills the rest of the sector with
//! the kernel's command line and the partition table, as [`pintos_lib::boot_sector`] shows.

#![no_std]
#![no_main]

use pintos_lib::block::SECTOR_SIZE;
use pintos_lib::boot_sector::{KERNEL_BYTES_MAX, LOADER, PARTITION_TABLE, SIGNATURE};
use pintos_lib::partition::{ENTRY_SIZE, Role};

core::arch::global_asm!(
    r#"
    .section .loader, "ax"
    .code16

    .set KERNEL_SEGMENT, 0x2000
    .set KERNEL_SECTORS_MAX, {kernel_sectors_max}
    .set GROUP_SECTORS, 16
    # The partition table's sector is read to just after this one.
    .set TABLE_BUFFER, 0x7e00
    .set ELF_MAGIC, 0x464c457f
    .set ELF_ENTRY, 0x18

    .set PRIMARY_STATUS, 0x1f7
    .set READ_MULTIPLE, 0xc4
    .set SET_MULTIPLE_MODE, 0xc6
    .set STATUS_READY, 0x40
    # The bits for an error and for a drive fault.
    .set STATUS_FAILED, 0x21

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
    mov $GROUP_SECTORS, %cx
    mov $SET_MULTIPLE_MODE, %ah
    call command
    # An absent or unreadable disk need not be the last one.
    jne next_disk
    mov $1, %cl
    mov $TABLE_BUFFER >> 4, %di
    call read_group
    jne next_disk
    cmpw $0xaa55, TABLE_BUFFER + {signature}
    jne next_disk
    mov $TABLE_BUFFER + {table}, %si
    # A partition's entry has its type at offset 4, its first sector at 8 and its length at 12.
search_table:
    cmpb ${kernel_type}, 4(%si)
    je load_kernel
    add ${entry_size}, %si
    cmp $TABLE_BUFFER + {signature}, %si
    jb search_table
next_disk:
    # Bit 28 selects the channel's second drive. Adding it once more carries out of %ebx.
    add $0x10000000, %ebx
    jnc search_disk
    # The secondary channel's ports are 0x80 lower. Flipping back to the primary sets the sign flag.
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
load_group:
    mov $GROUP_SECTORS, %cl
    cmp %cx, %bp
    cmovb %bp, %cx
    call read_group
    jne give_up
    add $GROUP_SECTORS, %ebx
    add $GROUP_SECTORS * 512 >> 4, %di
    sub %cx, %bp
    jnz load_group

    # Check the ELF header, and jump to its entry point by a far return. %bp is now zero, and as a
    # base it makes the instructions shorter than a plain address would.
    pop %es
    mov $not_a_kernel_text, %si
    cmpl $ELF_MAGIC, %es:(%bp)
    jne give_up
    push %es
    pushw %es:ELF_ENTRY(%bp)
    lretw

    # Reads %cx sectors into segment %di. Sets the zero flag on success.
read_group:
    mov $READ_MULTIPLE, %ah
    call command
    jne 1f
    pushaw
    mov %di, %es
    # The data port is 7 below the status port, and a sector is 2^7 words of 32 bits.
    sub $7, %dx
    shl $7, %cx
    xor %di, %di
    rep insl
    popaw
1:  ret

    # Gives the command %ah with the count %cl, and waits. Sets the zero flag on success.
command:
    pushal
    # The count and the four bytes of %ebx go to the five ports below the status port.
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
    # Read again while the sign bit (busy) is set, unless the status is the -1 of an absent channel.
    inc %cx
    cmp $-1, %al
    jl 1b
    and $STATUS_READY | STATUS_FAILED, %al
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
    kernel_sectors_max = const KERNEL_BYTES_MAX / SECTOR_SIZE,
    code_end = const LOADER.end,
    table = const PARTITION_TABLE.start,
    signature = const SIGNATURE.start,
    entry_size = const ENTRY_SIZE,
    kernel_type = const Role::Kernel.type_byte(),
    options(att_syntax),
);

// When `cargo check` runs for the host, `std` supplies the panic handler.
#[cfg(not(target_os = "none"))]
extern crate std;

/// Every Rust binary needs a panic handler. The loader has no Rust code that could call it.
#[cfg(target_os = "none")]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    unreachable!()
}
