//! The switch from one kernel stack to another.
//!
//! A thread that is not running is inside [`switch_threads`], with a [`SwitchFrame`] on top of
//! its stack. A new thread is given a made-up one.

use core::arch::naked_asm;

use crate::stack::KernelStack;
use crate::{fpu, gdt};

#[repr(C)]
#[derive(Default)]
struct SwitchFrame {
    trap_stack: usize,
    // The kernel never uses these two, so they still hold the program's values.
    gs: usize,
    fs: usize,
    edi: usize,
    esi: usize,
    ebx: usize,
    ebp: usize,
    return_address: usize,
    /// Only in a new thread: zero, where its call stack ends.
    caller: usize,
}

/// Prepares `stack` so that a switch to the returned stack pointer calls `entry`.
pub(crate) fn prepare(stack: &mut KernelStack, entry: extern "C" fn() -> !) -> usize {
    let frame = fpu::save_area(stack).cast::<SwitchFrame>().wrapping_sub(1);
    let contents = SwitchFrame {
        gs: gdt::USER_DATA.into(),
        fs: gdt::USER_DATA.into(),
        return_address: entry as usize,
        ..SwitchFrame::default()
    };
    // SAFETY: the top of the stack is mapped, and nobody runs on it yet.
    unsafe { frame.write(contents) };
    frame as usize
}

/// The instruction and the frame pointer with which a thread will go on.
///
/// # Safety
///
/// `stack_pointer` is the saved one of a thread whose stack is still there.
pub(crate) unsafe fn parked_at(stack_pointer: usize) -> (usize, usize) {
    // SAFETY: a frame lies there.
    let frame = unsafe { (stack_pointer as *const SwitchFrame).read() };
    (frame.return_address, frame.ebp)
}

/// Stores the current stack pointer in `save`, and resumes the thread whose pointer is `resume`.
///
/// # Safety
///
/// Interrupts are off. `resume` came from this function or from [`prepare`], and is used once.
#[unsafe(naked)]
pub(crate) unsafe extern "C" fn switch_threads(save: *mut usize, resume: usize) {
    naked_asm!(
        r#"
        .cfi_startproc
        mov 4(%esp), %eax
        mov 8(%esp), %edx
        .irp register, ebp, ebx, esi, edi
        pushl %\register
        .cfi_adjust_cfa_offset 4
        .cfi_rel_offset %\register, 0
        .endr
        .irp word, %fs, %gs, {tss}+{trap_stack}
        pushl \word
        .cfi_adjust_cfa_offset 4
        .endr
        mov %esp, (%eax)
        mov %edx, %esp
        # A debugger starts here to unwind a thread that is not running.
    switch_threads_parked:
        .irp word, {tss}+{trap_stack}, %gs, %fs, %edi, %esi, %ebx, %ebp
        popl \word
        .cfi_adjust_cfa_offset -4
        .endr
        ret
        .cfi_endproc
        "#,
        tss = sym gdt::TSS,
        trap_stack = const gdt::TRAP_STACK_OFFSET,
        options(att_syntax),
    )
}
