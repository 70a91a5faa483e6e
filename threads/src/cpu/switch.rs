//! The context switch: leaving one thread's kernel stack, and going on with another's.
//!
//! [`switch_threads`] pushes the registers that a called function must preserve, saves the stack
//! pointer, loads that of the next thread, pops that thread's registers, and returns. So the call
//! returns in a different thread, at the place where that thread once called it.
//!
//! ```text
//!    thread A's stack                     thread B's stack
//!   | ...              |                 | ...              |
//!   | schedule's frame |                 | schedule's frame |
//!   | return address   |  1. push        | return address   |  4. pop, and return
//!   | ebp ebx esi edi  |     |           | ebp ebx esi edi  |     ^
//!   | fs gs esp0       |     v           | fs gs esp0       |     |
//!   +------------------+ -> 2. save esp  +------------------+ <- 3. load esp
//! ```
//!
//! The other registers need no saving here. The compiler has saved those that the caller needs, and
//! a program's registers are in the interrupt frame further up the same stack. A new thread has
//! never called `switch_threads`, so [`prepare`] puts a frame on its stack as if it had.
//!
//! The scheduler changes the page directory just before the call, in `switch_to`.

use core::arch::naked_asm;
use core::mem::offset_of;

use super::gdt;

/// What a thread that is not running has pushed last, lowest address first.
#[repr(C)]
#[derive(Default)]
struct SwitchFrame {
    /// The kernel stack pointer that the CPU loads when the thread traps from user mode.
    esp0: usize,
    // The kernel never uses these two, so they still hold the program's values.
    gs: usize,
    fs: usize,
    edi: usize,
    esi: usize,
    ebx: usize,
    ebp: usize,
    return_address: usize,
    /// Only a new thread has this word. It is 0, which ends the thread's call stack.
    caller: usize,
}

/// Where a backtrace of a thread that is not running starts, counted from its stack pointer.
pub(crate) const SAVED_EIP_OFFSET: usize = offset_of!(SwitchFrame, return_address);
pub(crate) const SAVED_EBP_OFFSET: usize = offset_of!(SwitchFrame, ebp);

/// Prepares a new thread's stack, and returns the stack pointer at which it will call `entry`.
///
/// # Safety
///
/// `top` is the aligned highest address of a stack that is mapped, and that nobody runs on yet.
pub(crate) unsafe fn prepare(top: usize, entry: extern "C" fn() -> !) -> usize {
    let frame = (top as *mut SwitchFrame).wrapping_sub(1);
    let contents = SwitchFrame {
        gs: gdt::USER_DATA.into(),
        fs: gdt::USER_DATA.into(),
        return_address: entry as usize,
        ..SwitchFrame::default()
    };
    // SAFETY: the caller has promised that this memory is there and unused.
    unsafe { frame.write(contents) };
    frame as usize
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
        # Push a SwitchFrame onto the old thread's stack.
        .irp register, ebp, ebx, esi, edi
        pushl %\register
        .cfi_adjust_cfa_offset 4
        .cfi_rel_offset %\register, 0
        .endr
        .irp word, %fs, %gs, {tss}+{esp0}
        pushl \word
        .cfi_adjust_cfa_offset 4
        .endr
        # Change stacks. From here on, the other thread runs, and pops its own SwitchFrame.
        mov %esp, (%eax)
        mov %edx, %esp
        # A debugger starts here to unwind a thread that is not running.
    switch_threads_parked:
        .irp word, {tss}+{esp0}, %gs, %fs, %edi, %esi, %ebx, %ebp
        popl \word
        .cfi_adjust_cfa_offset -4
        .endr
        ret
        .cfi_endproc
        "#,
        tss = sym gdt::TSS,
        esp0 = const gdt::ESP0_OFFSET,
        options(att_syntax),
    )
}
