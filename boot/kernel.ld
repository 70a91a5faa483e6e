/* The loader copies the file as it is to physical address 0x20000, so each byte's offset in the
   file must be its distance from KERNEL_START. */

ENTRY(start)

KERNEL_START = 0xc0020000;

PHDRS {
    text PT_LOAD FILEHDR PHDRS FLAGS(5);
    data PT_LOAD FLAGS(6);
    bss PT_LOAD FLAGS(6);
}

SECTIONS {
    . = KERNEL_START + SIZEOF_HEADERS;

    /* The loader jumps in real mode, so the start-up code must lie in the first 64 kB. */
    .text : { KEEP(*(.start)) *(.text .text.*) } :text
    .rodata : { *(.rodata .rodata.* .got .got.plt) } :text

    /* QEMU is very slow at writing to a page that also holds code. */
    .data ALIGN(4096) : { *(.data .data.*) } :data
    image_end = ALIGN(4096);
    ASSERT(image_end <= 0xc009f000, "the kernel reaches the BIOS's data: it may have 508 kB")

    /* Above the hole at 640 kB, where it takes none of the loader's 512 kB. */
    .bss 0xc0100000 (NOLOAD) : {
        bss_start = .;
        *(.bss .bss.* COMMON)
        bss_end = ALIGN(4096);
    } :bss

    /DISCARD/ : { *(.eh_frame .comment) }
}
