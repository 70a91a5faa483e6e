/* The BIOS puts the boot sector at 0x7c00. */

ENTRY(loader)

SECTIONS {
    .loader 0x7c00 : { KEEP(*(.loader)) }
    /DISCARD/ : { *(.text* .rodata* .data* .bss* .eh_frame .comment) }
}
