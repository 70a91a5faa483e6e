//! Instructions for which the kernel kills the process.

use core::arch::asm;

use test_support::{Case, KILLED, spawn};

/// Makes an action that runs the instructions, and is named after them.
macro_rules! attempt {
    ($($instruction:literal),*) => {
        (concat!($($instruction, "; "),*), || {
            // SAFETY: the kernel kills the process here. If not, the test has failed anyway.
            unsafe { asm!($($instruction,)* clobber_abi("C")) }
        })
    };
}

/// `wbinvd` is left out: QEMU 10 lets user mode run it, and no kernel can prevent that.
pub fn privileged(case: Case) {
    case.each_is_fatal(&[
        attempt!("hlt"),
        attempt!("cli"),
        attempt!("sti"),
        attempt!("in al, 0x60"),
        attempt!("out 0x80, al"),
        attempt!("mov dx, 0xffff", "in al, dx"),
        attempt!(
            "pushfd",
            "or dword ptr [esp], 0x3000",
            "popfd",
            "out 0x80, al"
        ),
        attempt!("lgdt [esp]"),
        attempt!("lidt [esp]"),
        attempt!("lldt ax"),
        attempt!("ltr ax"),
        attempt!("mov eax, cr0"),
        attempt!("mov cr3, eax"),
        attempt!("mov dr7, eax"),
        attempt!("lmsw ax"),
        attempt!("clts"),
        attempt!("invlpg [esp]"),
        attempt!("mov ecx, 0x10", "rdmsr"),
        attempt!("mov ecx, 0x10", "wrmsr"),
        attempt!("sysenter"),
        attempt!("sysexit"),
        attempt!("syscall"),
        attempt!("rsm"),
    ]);
}

pub fn exceptions(case: Case) {
    case.each_is_fatal(&[
        // Arithmetic.
        attempt!("xor ecx, ecx", "div ecx"),
        attempt!("mov eax, 0x80000000", "cdq", "mov ecx, -1", "idiv ecx"),
        attempt!("mov al, 127", "add al, 1", "into"),
        attempt!(
            "push 1",
            "push 0",
            "mov eax, 2",
            "bound eax, [esp]",
            "add esp, 8"
        ),
        attempt!("ud2"),
        // Debugging: a breakpoint, and single steps, also across a system call.
        attempt!("int3"),
        attempt!("pushfd", "or dword ptr [esp], 0x100", "popfd", "nop", "nop"),
        attempt!(
            "push 260",
            "pushfd",
            "or dword ptr [esp], 0x100",
            "popfd",
            "int 0x30",
            "pop eax"
        ),
        attempt!(
            "push 260",
            "mov eax, ss",
            "pushfd",
            "or dword ptr [esp], 0x100",
            "popfd",
            "mov ss, eax",
            "int 0x30",
            "pop eax"
        ),
        // Segments: the kernel's, missing ones, and a return to a task that never called.
        attempt!("mov eax, 0x10", "mov ds, eax"),
        attempt!("mov eax, 0x10", "mov ss, eax"),
        attempt!("xor eax, eax", "mov ss, eax"),
        attempt!("mov eax, 0xfffb", "mov es, eax"),
        attempt!("mov eax, 7", "mov fs, eax"),
        attempt!("push 8", "push 0x08048000", "retf"),
        attempt!("pushfd", "push 8", "push 0x08048000", "iretd"),
        attempt!("pushfd", "or dword ptr [esp], 0x4000", "popfd", "iretd"),
        // Pages.
        attempt!("xor eax, eax", "mov eax, [eax]"),
        attempt!("xor eax, eax", "mov [eax], eax"),
        attempt!("xor eax, eax", "call eax"),
        attempt!("mov eax, 0x08048000", "mov [eax], eax"),
        attempt!("mov eax, 0xc0100000", "mov eax, [eax]"),
        attempt!("mov eax, 0xc0100000", "mov [eax], eax"),
        attempt!("mov eax, 0xc0100000", "call eax"),
        attempt!("mov eax, 0xbffffffe", "mov eax, [eax]"),
        attempt!(
            "mov eax, esp",
            "mov esp, 0xc0100000",
            "push eax",
            "mov esp, eax"
        ),
        attempt!("mov eax, esp", "xor esp, esp", "push eax", "mov esp, eax"),
    ]);
}

/// Errors that a program has unmasked. Control word 0x37b unmasks division by zero.
pub fn floating_point(case: Case) {
    case.each_is_fatal(&[
        attempt!(
            "push 0x37b",
            "fldcw [esp]",
            "pop eax",
            "fld1",
            "fldz",
            "fdivp",
            "fwait"
        ),
        attempt!(
            "push 0x37e",
            "fldcw [esp]",
            "pop eax",
            "fld1",
            "fchs",
            "fsqrt",
            "fwait"
        ),
        (
            "an error that stays pending while another process uses the unit",
            || {
                // SAFETY: compiled code does not use the x87, and the stack is left as it was.
                unsafe {
                    asm!(
                        "push 0x37b",
                        "fldcw [esp]",
                        "add esp, 4",
                        "fld1",
                        "fldz",
                        "fdivp"
                    )
                };
                assert_eq!(spawn!("float::kept_apart 0").wait(), 0);
                // SAFETY: the kernel kills the process here.
                unsafe { asm!("fwait") };
            },
        ),
    ]);
}

/// A program cannot imitate a device or an exception with `int`.
pub fn software_interrupts() {
    for vector in (0..=u8::MAX).filter(|&vector| vector != 0x30) {
        assert_eq!(
            spawn!("cpu::interrupt {vector}").wait(),
            KILLED,
            "vector {vector}"
        );
    }
}

pub fn interrupt(mut case: Case) {
    const INT: u8 = 0xcd;
    const RET: u8 = 0xc3;
    let code = [INT, case.number(), RET];
    // SAFETY: the code changes nothing before it returns, and every i386 page is executable.
    unsafe { asm!("call {}", in(reg) code.as_ptr(), clobber_abi("C")) };
}
