//! The assembly between the CPU and [`dispatch`].
//!
//! Each vector has a stub that pushes its number and jumps to `intr_entry`. That completes an
//! [`InterruptFrame`], calls `dispatch`, and restores the registers from the frame. `enter_user`
//! shares the second half to start a program: `user.rs` explains it, with a picture of the stack.
//!
//! The `unwind_*` and `.cfi_*` lines tell a debugger where the registers are. They are not
//! instructions, and a reader can skip them.

use core::arch::global_asm;

use pintos_lib::syscall;

use super::dispatch::dispatch;
use super::frame::{InterruptFrame, Registers, UserFrame};
use crate::cpu::gdt;

/// The system call's vector is the last one in use.
pub(super) const VECTORS: usize = syscall::INTERRUPT_VECTOR as usize + 1;
const STUB_SIZE: usize = 16;

unsafe extern "C" {
    fn intr_stubs();
}

/// Returns the address of a vector's stub.
pub(super) fn entry(vector: u8) -> usize {
    intr_stubs as *const () as usize + usize::from(vector) * STUB_SIZE
}

global_asm!(
    include_str!("unwind.s"),
    r#"
    .text
    .cfi_sections .debug_frame

    # `vector` is two hexadecimal digits.
    .macro stub vector
    .if 0x\vector < {vectors}
    .balign {stub_size}
intr\vector\()_stub:
    # The CPU pushes an error code for some exceptions only.
    .set .Ln, 0x\vector
    .if .Ln != 8 && (.Ln < 10 || .Ln > 14) && .Ln != 17 && .Ln != 21
    unwind_depth 0
    pushl $0
    .endif
    unwind_depth 1
    pushl $.Ln
    unwind_depth 2
    jmp intr_entry
    .endif
    .endm

    .balign {stub_size}
    .global intr_stubs
intr_stubs:
    # The stubs are described as plain code, so that gdb steps over a trap as over a call.
    unwind_begin
    .irp high, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, a, b, c, d, e, f
    .irp low, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, a, b, c, d, e, f
    stub \high\low
    .endr
    .endr
    unwind_end

    # Loading a segment register is slow, and only a program that changed its own needs it.
    .macro if_segments_changed target
    cmpw ${user_data}, {es}(%esp)
    jne \target
    cmpw ${user_data}, {ds}(%esp)
    jne \target
    .endm

    .global intr_entry
    .type intr_entry, @function
intr_entry:
    unwind_begin S
    unwind_depth 2
    push %ds
    unwind_depth 3
    push %es
    unwind_depth 4
    .irp register, eax, ecx, edx, ebx, ebp, esi, edi
    push %\register
    unwind_pushed \register
    .endr
    cld
    if_segments_changed .Lload_kernel_segments
.Ldispatch:
    # A frame record, so that a call stack continues into the interrupted code.
    mov %esp, %eax
    pushl {eip}(%eax)
    unwind_depth 12
    push %ebp
    unwind_depth 13
    mov %esp, %ebp
    push %eax
    unwind_depth 14
    call {dispatch}
    add $12, %esp
    unwind_depth 11
    # `dispatch` has returned a `Resume`.
    test %eax, %eax
    jnz leave_user
.Lresume:
    if_segments_changed .Lload_saved_segments
.Lreturn:
    unwind_remember
    .irp register, edi, esi, ebp, ebx, edx, ecx, eax
    pop %\register
    unwind_popped \register
    .endr
    add $16, %esp
    unwind_depth 0
    iretl
.Lload_kernel_segments:
    unwind_recall
    mov ${user_data}, %eax
    mov %eax, %ds
    mov %eax, %es
    jmp .Ldispatch
.Lload_saved_segments:
    movw {es}(%esp), %es
    movw {ds}(%esp), %ds
    jmp .Lreturn
    # Drop the program's frame, and return from `enter_user`.
    # A breakpoint here shows where a program was when it ended.
leave_user:
    add ${user_frame_size}, %esp
    unwind_end
    .cfi_startproc
    .cfi_def_cfa_offset 20
    .cfi_offset %ebp, -8
    .cfi_offset %ebx, -12
    .cfi_offset %esi, -16
    .cfi_offset %edi, -20
    .irp register, edi, esi, ebx, ebp
    pop %\register
    .cfi_adjust_cfa_offset -4
    .endr
    ret
    .cfi_endproc
    .size intr_entry, . - intr_entry

    .global enter_user
    .type enter_user, @function
enter_user:
    .cfi_startproc
    .irp register, ebp, ebx, esi, edi
    push %\register
    .cfi_adjust_cfa_offset 4
    .cfi_rel_offset %\register, 0
    .endr
    lea 12(%esp), %ebp
    .cfi_def_cfa %ebp, 8
    # Push the callback, and have the program's traps land just below it.
    pushl 12(%ebp)
    mov %esp, {tss} + {esp0}
    # The program starts as if it were returning from a trap.
    mov 8(%ebp), %esi
    mov ${register_words}, %ecx
    sub $4 * {register_words}, %esp
    mov %esp, %edi
    rep movsl
    jmp .Lresume
    .cfi_endproc
    .size enter_user, . - enter_user
    "#,
    stub_size = const STUB_SIZE,
    vectors = const VECTORS,
    user_data = const gdt::USER_DATA,
    register_words = const size_of::<Registers>() / 4,
    user_frame_size = const size_of::<UserFrame>(),
    es = const core::mem::offset_of!(InterruptFrame, es),
    ds = const core::mem::offset_of!(InterruptFrame, ds),
    eip = const core::mem::offset_of!(InterruptFrame, eip),
    esp0 = const gdt::ESP0_OFFSET,
    tss = sym gdt::TSS,
    dispatch = sym dispatch,
    options(att_syntax),
);
