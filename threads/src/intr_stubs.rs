//! The assembly between the CPU and [`interrupt::dispatch`].
//!
//! Each vector has a stub that evens out what the CPU pushed and jumps to `intr_entry`, which
//! completes an [`InterruptFrame`]. `enter_user` is the way out to user mode: it leaves its
//! caller's registers on the stack and has traps land just below them, so that when the program
//! is done `intr_entry` can drop the frame and return from `enter_user`.

use core::arch::global_asm;

use crate::{gdt, idt, interrupt};

/// The registers of interrupted code, lowest address first.
#[repr(C)]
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
    pub registers: InterruptFrame,
    pub esp: u32,
    pub ss: u32,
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
const USER_FLAGS: u32 = x86::bits32::eflags::EFlags::FLAGS_IF.bits();

unsafe extern "C" {
    fn intr_stubs();
    pub(crate) fn enter_user(eip: usize, esp: usize, handler: *mut ());
}

pub(crate) fn entry(vector: u8) -> usize {
    intr_stubs as *const () as usize + usize::from(vector) * STUB_SIZE
}

global_asm!(
    r#"
    .text
    .balign {stub_size}
    .global intr_stubs
intr_stubs:
    .set vector, 0
    .rept {vectors}
    .balign {stub_size}
    # The CPU pushes an error code for some exceptions only.
    .if vector != 8 && (vector < 10 || vector > 14) && vector != 17 && vector != 21
    pushl $0
    .endif
    pushl $vector
    jmp intr_entry
    .set vector, vector + 1
    .endr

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
    push %ds
    push %es
    .irp register, eax, ecx, edx, ebx, ebp, esi, edi
    push %\register
    .endr
    cld
    if_segments_changed .Lload_kernel_segments
.Ldispatch:
    # A frame record, so that a call stack continues into the interrupted code.
    mov %esp, %eax
    pushl {eip}(%eax)
    push %ebp
    mov %esp, %ebp
    push %eax
    call {dispatch}
    add $12, %esp
    test %eax, %eax
    jnz .Lleave_user
    if_segments_changed .Lload_saved_segments
.Lreturn:
    .irp register, edi, esi, ebp, ebx, edx, ecx, eax
    pop %\register
    .endr
    add $16, %esp
    iretl
.Lload_kernel_segments:
    mov ${user_data}, %eax
    mov %eax, %ds
    mov %eax, %es
    jmp .Ldispatch
.Lload_saved_segments:
    movw {es}(%esp), %es
    movw {ds}(%esp), %ds
    jmp .Lreturn
.Lleave_user:
    add ${user_frame_size}, %esp
    .irp register, edi, esi, ebx, ebp
    pop %\register
    .endr
    ret
    .size intr_entry, . - intr_entry

    .global enter_user
    .type enter_user, @function
enter_user:
    push %ebp
    mov %esp, %ebp
    .irp register, ebx, esi, edi
    push %\register
    .endr
    pushl 16(%ebp)
    mov %esp, {tss} + {trap_stack}
    pushl ${user_data}
    pushl 12(%ebp)
    pushl ${user_flags}
    pushl ${user_code}
    pushl 8(%ebp)
    # The program learns nothing from what the kernel left in the registers.
    .irp register, eax, ecx, edx, ebx, ebp, esi, edi
    xor %\register, %\register
    .endr
    iretl
    .size enter_user, . - enter_user
    "#,
    stub_size = const STUB_SIZE,
    vectors = const idt::VECTORS,
    user_code = const gdt::USER_CODE,
    user_data = const gdt::USER_DATA,
    user_flags = const USER_FLAGS,
    user_frame_size = const size_of::<UserFrame>(),
    es = const core::mem::offset_of!(InterruptFrame, es),
    ds = const core::mem::offset_of!(InterruptFrame, ds),
    eip = const core::mem::offset_of!(InterruptFrame, eip),
    trap_stack = const gdt::TRAP_STACK_OFFSET,
    tss = sym gdt::TSS,
    dispatch = sym interrupt::dispatch,
    options(att_syntax),
);
