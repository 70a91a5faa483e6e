//! The part of the kernel's file that the loader did not read, and the check that RAM holds it all.
//!
//! Every Pintos loader stops at 512 kB, and none says which disk it read. So a larger kernel looks
//! for the partition that starts as it does itself, and has the BIOS read the rest of that and copy
//! it above 1 MB. An ordinary kernel has no rest, and never touches the disk here.
//!
//! [`start`](crate::start) calls both functions in real mode, with `%ds` at the start of the file.
//! They keep all registers but `%es`, or else print what is wrong and stop, as the loader does.

use pintos_lib::block::SECTOR_SIZE;
use pintos_lib::boot_sector::{KERNEL_BYTES_MAX, KERNEL_RUN_ADDRESS, PARTITION_TABLE};
use pintos_lib::partition::{ENTRY_SIZE, Role};
use threads::vaddr::PHYS_BASE;

core::arch::global_asm!(
    r#"
    .section .start.rest, "ax"
    .code16

    .set LINKED_AT, {phys_base} + {home}
    .set BUFFER, 0x10000
    .set BUFFER_SECTORS, 64
    .set LOADED_SECTORS, {loaded_bytes_max} / {sector_size}
    .set FIRST_HARD_DISK, 0x80
    .set BIOS_SHARE_KB, 256

    # Stops unless %ebx kB of RAM are enough for a kernel that ends at %edx, and for its heap.
    .global require_ram
require_ram:
    pushal
    mov %edx, %eax
    shr $3, %eax
    add %edx, %eax
    shr $10, %eax
    cmp %eax, %ebx
    jb 1f
    popal
    ret
1:  add $BIOS_SHARE_KB + 1023, %eax
    shr $10, %eax
    aam
    mov $megabytes_digits - LINKED_AT, %esi
    add %al, 1(%si)
    test %ah, %ah
    jz 1f
    add $'0', %ah
    mov %ah, (%si)
1:  mov $too_little_ram_text - LINKED_AT, %esi
    jmp stop_loading

    # Reads what the loader did not of the file's first %ebp bytes.
    .global read_rest
read_rest:
    cmp ${loaded_bytes_max}, %ebp
    ja 1f
    ret
1:  pushal
    add ${sector_size} - 1, %ebp
    shr $9, %ebp
    pushw $BUFFER >> 4
    pop %es

    mov $FIRST_HARD_DISK, %dl
1:  mov ${table}, %si
2:  call holds_this_kernel
    je 3f
    add ${entry_size}, %si
    cmp ${table_end}, %si
    jb 2b
    inc %dl
    jnz 1b
    mov $no_rest_text - LINKED_AT, %esi
    jmp stop_loading

    # %ebx is the next sector, and %bp counts those that are left.
3:  add $LOADED_SECTORS, %ebx
    sub $LOADED_SECTORS, %bp
    mov $bad_rest_text - LINKED_AT, %esi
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

    # Looks at the entry at %si in the table of disk %dl. If that partition has %ebp sectors, and
    # the first is ours, sets the zero flag and leaves that sector's number in %ebx.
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
    mov $0x87, %ah
    int $0x15
    sbb %ax, %ax
    mov $copy_destination - LINKED_AT, %esi
    addl $BUFFER_SECTORS * {sector_size}, (%si)
    test %ax, %ax
    pop %es
    popal
    ret

    # Prints the line at %si, without its zero bytes. The serial port gets all of it before the
    # screen gets any, since some BIOSes copy the screen there too.
stop_loading:
    mov $to_serial_port - LINKED_AT, %edi
    call print_line
    mov $to_screen - LINKED_AT, %edi
    call print_line
1:  hlt
    jmp 1b

print_line:
    pushaw
1:  lodsb
    test %al, %al
    jz 1b
    pushaw
    call *%di
    popaw
    cmp $'\n', %al
    jne 1b
    popaw
    ret

to_serial_port:
    mov $0x01, %ah
    xor %dx, %dx
    int $0x14
    ret

to_screen:
    mov $0x0e, %ah
    xor %bx, %bx
    int $0x10
    ret

    # Six segment descriptors. The BIOS copies from the third to the fourth, and uses the others.
copy_request:
    .skip 16
    .word 0xffff
    .long 0x93000000 + BUFFER
    .word 0
    .word 0xffff
copy_destination:
    .long 0x93000000 + {home} + {loaded_bytes_max}
    .word 0
    .skip 16

too_little_ram_text:
    .ascii "Pintos loader: too little RAM for this kernel: give pintos -m "
megabytes_digits:
    .ascii "\0000 or more\n"
no_rest_text:
    .ascii "Pintos loader: no partition holds the whole kernel\n"
bad_rest_text:
    .ascii "Pintos loader: disk error\n"
    .code32
    "#,
    phys_base = const PHYS_BASE,
    home = const KERNEL_RUN_ADDRESS,
    loaded_bytes_max = const KERNEL_BYTES_MAX,
    sector_size = const SECTOR_SIZE,
    table = const PARTITION_TABLE.start,
    table_end = const PARTITION_TABLE.end,
    entry_size = const ENTRY_SIZE,
    kernel_type = const Role::Kernel.type_byte(),
    options(att_syntax),
);
