/* A user program: one read-only segment and one writable one. They never share a page, which
   most C kernels could not load. */

ENTRY(_start)

SECTIONS
{
    . = 0x08048000 + SIZEOF_HEADERS;
    .text : { *(.text .text.*) }
    .rodata : { *(.rodata .rodata.*) }

    /* The same offset in the next page, so that the file needs no padding. */
    . = ALIGN(0x1000) + (. & 0xfff);
    .data : { *(.data .data.* .got .got.*) }
    .bss : { *(.bss .bss.* COMMON) }

    /DISCARD/ : { *(.eh_frame .eh_frame_hdr .note.*) }
}
