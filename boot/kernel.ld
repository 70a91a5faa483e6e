/* The kernel's linker script. Start-up copies the ELF file unchanged to physical address 1 MB, so
   each byte's offset in the file must be its distance from KERNEL_START.
   start.rs learns the kernel's size from the second program header. */

ENTRY(start)

KERNEL_START = 0xc0100000;

PHDRS {
    text PT_LOAD FILEHDR PHDRS FLAGS(5);
    data PT_LOAD FLAGS(6);
}

SECTIONS {
    . = KERNEL_START + SIZEOF_HEADERS;

    /* The start-up code runs in real mode, so it must lie in the first 64 kB. */
    .text : { KEEP(*(.start .start.*)) *(.text .text.*) } :text
    .rodata : { *(.rodata .rodata.* .got .got.plt) } :text

    /* QEMU is very slow at writing to a page that also holds code. */
    .data ALIGN(4096) : { *(.data .data.*) . = ALIGN(4); } :data
    .bss : { *(.bss .bss.* COMMON) . = ALIGN(4096); } :data
    ASSERT(. <= 0xc0f00000, "the kernel may have 14 MB: the BIOS copies no higher than 16 MB")

    /DISCARD/ : { *(.eh_frame .comment) }
}
