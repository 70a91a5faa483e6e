//! Errors that stop the boot in real mode, before the kernel has a console: the check that the
//! kernel fits in RAM, and the routine that prints an error through the BIOS.
//!
//! Both routines expect `%ds` to be the segment at which the kernel's file starts.

use pintos_lib::boot_sector::KERNEL_RUN_ADDRESS;
use threads::vaddr::PHYS_BASE;

core::arch::global_asm!(
    r#"
    .section .start.errors, "ax"
    .code16

    # A label minus LINKED_AT is its offset in the file.
    .set LINKED_AT, {linked_at}
    # A generous allowance for the RAM that the BIOS keeps for itself.
    .set BIOS_SHARE_KB, 256

    # Stops unless %ebx kB of RAM are enough for a kernel that ends at address %edx, and an eighth
    # more for its heap. Preserves all registers.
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
    # Round the need up to megabytes, and write it into the message. `aam` splits %al into tens in
    # %ah and ones in %al.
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

    # Prints the line at %si, without its zero bytes, and halts. The serial port gets all of the
    # line before the screen gets any, since some BIOSes copy the screen to the port too.
    .global stop_loading
stop_loading:
    mov $to_serial_port - LINKED_AT, %edi
    call print_line
    mov $to_screen - LINKED_AT, %edi
    call print_line
1:  hlt
    jmp 1b

    # Passes each character of the line at %si to the routine at %di.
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

too_little_ram_text:
    .ascii "Pintos loader: too little RAM for this kernel: give pintos -m "
    # The tens digit starts as a zero byte, which is not printed, and the ones digit as '0'.
megabytes_digits:
    .ascii "\0000 or more\n"
    .code32
    "#,
    linked_at = const PHYS_BASE + KERNEL_RUN_ADDRESS,
    options(att_syntax),
);
