//! The assembly between the CPU and [`interrupt::dispatch`].
//!
//! Each vector has a stub that evens out what the CPU pushed and jumps to `intr_entry`, which
//! completes an [`InterruptFrame`]. `enter_user` is the way out to user mode: it leaves its
//! caller's registers on the stack and has traps land just below them, so that when the program
//! is done `intr_entry` can drop the frame and return from `enter_user`.
//!
//! The `unwind_*` and `.cfi_*` lines are for debuggers, and are no instructions.

use core::arch::global_asm;

use crate::user::Registers;
use crate::{gdt, idt, interrupt};

/// The registers of interrupted code, lowest address first.
#[repr(C)]
#[derive(Clone, Default)]
pub(crate) struct InterruptFrame {
    pub edi: u32,
    pub esi: u32,
    pub ebp: u32,
    pub ebx: u32,
    pub edx: u32,
    pub ecx: u32,
    pub eax: u32,
    pub es: u32,
    pub ds: u32,
    pub vector: u32,
    pub error_code: u32,
    pub eip: u32,
    pub cs: u32,
    pub eflags: u32,
}

impl InterruptFrame {
    pub(crate) fn is_from_user(&self) -> bool {
        self.cs & 3 == 3
    }
}

/// What stands on the stack after a trap from user mode.
#[repr(C)]
pub(crate) struct UserFrame {
    pub registers: Registers,
    /// The last argument of `enter_user`.
    pub handler: *mut (),
}

/// Where `intr_entry` goes once the interrupt is handled.
#[repr(u32)]
#[derive(Clone, Copy)]
pub(crate) enum Resume {
    InterruptedCode = 0,
    CallerOfEnterUser = 1,
}

const STUB_SIZE: usize = 16;

unsafe extern "C" {
    fn intr_stubs();
    pub(crate) fn enter_user(registers: &Registers, handler: *mut ());
}

pub(crate) fn entry(vector: u8) -> usize {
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
    # No signal frame yet: gdb then takes a trap for a call, and steps over it.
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
    pushl 12(%ebp)
    mov %esp, {tss} + {trap_stack}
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
    vectors = const idt::VECTORS,
    user_data = const gdt::USER_DATA,
    register_words = const size_of::<Registers>() / 4,
    user_frame_size = const size_of::<UserFrame>(),
    es = const core::mem::offset_of!(InterruptFrame, es),
    ds = const core::mem::offset_of!(InterruptFrame, ds),
    eip = const core::mem::offset_of!(InterruptFrame, eip),
    trap_stack = const gdt::TRAP_STACK_OFFSET,
    tss = sym gdt::TSS,
    dispatch = sym interrupt::dispatch,
    options(att_syntax),
);
