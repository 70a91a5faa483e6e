//! An optimization for QEMU: unrolled `memcpy`, `memset` and `memcmp`. A first reading can skip it.
//!
//! The compiler calls these functions to copy, fill and compare memory, and it links in its own
//! versions if this file is deleted. Those take a jump for each word, or each byte in `memcmp`.
//! Under QEMU a jump costs more than moving a word does, and so does each step of `rep movs`. The
//! loops here jump once for each *row* of 32 bytes. So a copy of 103 bytes is three rows, one word
//! and three single bytes.
//!
//! The gain is modest. With the compiler's versions, `make bench` takes 12% longer for `exec-tiny`
//! and 8% longer for `cached-read`, and the same within noise for `create-remove`, `spool` and
//! `paging`. With `rep movs` and `rep stos`, those five take up to 15% longer.
//!
//! The `.cfi` directives tell gdb how to unwind the stack through these functions.

core::arch::global_asm!(
    r#"
    # Applies the macro `step` to %ecx bytes from address %edx on: by rows (1), then by words (3),
    # then by bytes (5). The macro `advance` moves the pointers.
    .macro by_rows step, advance
    jmp 2f
1:  .irp offset, 0, 4, 8, 12, 16, 20, 24, 28
    \step \offset, %eax
    .endr
    \advance 32
2:  sub $32, %ecx
    jae 1b
    add $32 - 4, %ecx
    jnc 4f
3:  \step 0, %eax
    \advance 4
    sub $4, %ecx
    jae 3b
4:  add $4, %ecx
    jz 6f
5:  \step 0, %al
    \advance 1
    dec %ecx
    jnz 5b
6:
    .endm

    .macro copy offset, register
    mov \offset(%esi), \register
    mov \register, \offset(%edx)
    .endm

    .macro advance_both bytes
    add $\bytes, %esi
    add $\bytes, %edx
    .endm

    .macro store offset, register
    mov \register, \offset(%edx)
    .endm

    .macro advance_target bytes
    add $\bytes, %edx
    .endm

    .section .text.string, "ax"

    .global memcpy
    .type memcpy, @function
memcpy:
    .cfi_startproc
    push %esi
    .cfi_adjust_cfa_offset 4
    .cfi_rel_offset %esi, 0
    mov 8(%esp), %edx
    mov 12(%esp), %esi
    mov 16(%esp), %ecx
    by_rows copy, advance_both
    pop %esi
    .cfi_adjust_cfa_offset -4
    .cfi_restore %esi
    mov 4(%esp), %eax
    ret
    .cfi_endproc
    .size memcpy, . - memcpy

    .global memset
    .type memset, @function
memset:
    .cfi_startproc
    mov 4(%esp), %edx
    movzbl 8(%esp), %eax
    imul $0x01010101, %eax
    mov 12(%esp), %ecx
    by_rows store, advance_target
    mov 4(%esp), %eax
    ret
    .cfi_endproc
    .size memset, . - memset

    # Skips equal rows, and then finds the first difference byte by byte.
    .global memcmp
    .type memcmp, @function
memcmp:
    .cfi_startproc
    .irp register, esi, ebx
    push %\register
    .cfi_adjust_cfa_offset 4
    .cfi_rel_offset %\register, 0
    .endr
    mov 12(%esp), %edx
    mov 16(%esp), %esi
    mov 20(%esp), %ecx
    xor %eax, %eax
1:  cmp $32, %ecx
    jb 2f
    .irp offset, 0, 4, 8, 12, 16, 20, 24, 28
    mov \offset(%edx), %ebx
    xor \offset(%esi), %ebx
    or %ebx, %eax
    .endr
    jnz 2f
    advance_both 32
    sub $32, %ecx
    jmp 1b
2:  jecxz 3f
    movzbl (%edx), %eax
    movzbl (%esi), %ebx
    advance_both 1
    dec %ecx
    sub %ebx, %eax
    jz 2b
3:  .irp register, ebx, esi
    pop %\register
    .cfi_adjust_cfa_offset -4
    .cfi_restore %\register
    .endr
    ret
    .cfi_endproc
    .size memcmp, . - memcmp
    "#,
    options(att_syntax),
);
