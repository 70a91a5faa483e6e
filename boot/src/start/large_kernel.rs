//! Loads the remainder of a kernel that is too large for the boot loader, such as the debug kernel.
//!
//! Only 508 kB fit between the loader's address for the kernel and the BIOS's data. No loader tells
//! the kernel which disk it read. So a larger kernel searches the disks for a kernel partition
//! whose first sector equals its own. It has the BIOS read the remainder into a buffer, 32 kB at a
//! time, and copy the buffer to its final place above 1 MB, which real mode cannot address.
//!
//! Our loader stops at 508 kB. The original's reads 512 kB, and so overwrites the BIOS's data
//! before the kernel runs. The calls here then work only with a BIOS that does not need that data
//! for them, such as QEMU's.
//!
//! For example, a file of 1,000 kB has 2,000 sectors. The loader supplies the first 1,016, and this
//! code reads the other 984. For a kernel of up to 508 kB it returns at once.

use pintos_lib::block::SECTOR_SIZE;
use pintos_lib::boot_sector::{KERNEL_BYTES_MAX, KERNEL_RUN_ADDRESS, PARTITION_TABLE};
use pintos_lib::partition::{ENTRY_SIZE, Role};
use threads::vaddr::PHYS_BASE;

core::arch::global_asm!(
    r#"
    .section .start.large_kernel, "ax"
    .code16

    # A label minus LINKED_AT is its offset in the file.
    .set LINKED_AT, {phys_base} + {run_address}
    .set BUFFER, 0x10000
    .set BUFFER_SECTORS, 64
    .set LOADED_SECTORS, {loaded_bytes_max} / {sector_size}
    .set FIRST_HARD_DISK, 0x80

    # Reads the part of the file's first %ebp bytes that the loader did not. Runs in real mode, with
    # %ds at the start of the file, and preserves all registers but %es.
    .global read_remainder
read_remainder:
    cmp ${loaded_bytes_max}, %ebp
    ja 1f
    ret
1:  pushal
    add ${sector_size} - 1, %ebp
    shr $9, %ebp
    pushw $BUFFER >> 4
    pop %es

    # Try each of the four partition entries of each disk that the BIOS knows.
    mov $FIRST_HARD_DISK, %dl
1:  mov ${table}, %si
2:  call holds_this_kernel
    je 3f
    add ${entry_size}, %si
    cmp ${table_end}, %si
    jb 2b
    inc %dl
    jnz 1b
    mov $no_partition_text - LINKED_AT, %esi
    jmp stop_loading

    # %ebx is the next sector, and %bp counts those that are left.
3:  add $LOADED_SECTORS, %ebx
    sub $LOADED_SECTORS, %bp
    mov $disk_error_text - LINKED_AT, %esi
1:  mov $BUFFER_SECTORS, %cx
    cmp %cx, %bp
    cmovb %bp, %cx
    call read_to_buffer
    jne stop_loading
    call copy_from_buffer
    jne stop_loading
    add $BUFFER_SECTORS, %ebx
    sub %cx, %bp
    jnz 1b
    popal
    ret

    # Tests the entry at offset %si of disk %dl's first sector. If it is a kernel partition of at
    # least %ebp sectors, and its first sector equals this kernel's, sets the zero flag and leaves
    # that sector's number in %ebx.
holds_this_kernel:
    xor %ebx, %ebx
    mov $1, %cx
    call read_to_buffer
    jne 1f
    cmpb ${kernel_type}, %es:4(%si)
    jne 1f
    cmp %ebp, %es:12(%si)
    jb 1f
    mov %es:8(%si), %ebx
    call read_to_buffer
    jne 1f
    pushaw
    xor %si, %si
    xor %di, %di
    mov ${sector_size}, %cx
    repe cmpsb
    popaw
1:  ret

    # Reads %cx sectors of disk %dl, from sector %ebx on. Sets the zero flag on success.
read_to_buffer:
    pushal
    push %ds
    mov %sp, %bp
    # The request: its size, the count, the buffer and a 64-bit sector number, last field first.
    pushl $0
    push %ebx
    pushl $BUFFER << 12
    push %cx
    pushw $16
    push %ss
    pop %ds
    mov %sp, %si
    # The BIOS's extended read, which sets the carry flag on failure.
    mov $0x42, %ah
    int $0x13
    sbb %ax, %ax
    mov %bp, %sp
    pop %ds
    popal
    ret

    # Adds %cx sectors from the buffer to the kernel above 1 MB. Sets the zero flag on success.
copy_from_buffer:
    pushal
    push %es
    push %ds
    pop %es
    mov $copy_request - LINKED_AT, %esi
    shl $8, %cx
    # The BIOS's copy to extended memory, which counts in 16-bit words.
    mov $0x87, %ah
    int $0x15
    sbb %ax, %ax
    mov $copy_destination - LINKED_AT, %esi
    addl $BUFFER_SECTORS * {sector_size}, (%si)
    test %ax, %ax
    pop %es
    popal
    ret

    # Six segment descriptors. The BIOS copies from the third to the fourth, and uses the others.
copy_request:
    .skip 16
    .word 0xffff
    .long 0x93000000 + BUFFER
    .word 0
    .word 0xffff
copy_destination:
    .long 0x93000000 + {run_address} + {loaded_bytes_max}
    .word 0
    .skip 16

no_partition_text:
    .ascii "Pintos loader: no partition holds the whole kernel\n"
disk_error_text:
    .ascii "Pintos loader: disk error\n"
    .code32
    "#,
    phys_base = const PHYS_BASE,
    run_address = const KERNEL_RUN_ADDRESS,
    loaded_bytes_max = const KERNEL_BYTES_MAX,
    sector_size = const SECTOR_SIZE,
    table = const PARTITION_TABLE.start,
    table_end = const PARTITION_TABLE.end,
    entry_size = const ENTRY_SIZE,
    kernel_type = const Role::Kernel.type_byte(),
    options(att_syntax),
);
