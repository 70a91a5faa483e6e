//! CPU exceptions in the kernel's own code. Each is a bug, and ends in a panic.

use super::frame::InterruptFrame;
use crate::cpu::gdt;
use crate::memory::stack;
use crate::memory::vaddr::PAGE_SIZE;
use crate::scheduler::SCHEDULER;
use crate::trace::backtrace;

pub(super) fn in_kernel(frame: &InterruptFrame) -> ! {
    let exception = x86::irq::EXCEPTIONS.get(frame.vector as usize);
    // SAFETY: reading `cr2` changes nothing.
    let address = unsafe { x86::controlregs::cr2() };
    panic!(
        "exception {} ({}) in the kernel: eip={:#x} error={:#x} cr2={address:#x}",
        frame.vector,
        exception.map_or("unknown", |exception| exception.mnemonic),
        frame.eip,
        frame.error_code,
    );
}

/// Runs on a stack of its own when the CPU could not even deliver an exception. The usual cause is
/// a stack overflow: the page fault on the guard page has no stack to push its frame on.
pub(crate) extern "C" fn double_fault() -> ! {
    // SAFETY: the CPU has saved the faulting code's registers there, and that code never resumes.
    let saved = unsafe { gdt::TSS.get().read() };
    backtrace::DOUBLE_FAULT.call_once(|| (saved.eip as usize, saved.ebp as usize));
    // SAFETY: interrupts are off, and whatever ran before a double fault never resumes.
    let name = unsafe { SCHEDULER.take_over() }.current().name;
    let esp = saved.esp as usize;
    if stack::is_guard(esp) || stack::is_guard(esp.wrapping_sub(PAGE_SIZE)) {
        panic!("kernel stack overflow in thread '{name}'");
    }
    panic!("double fault in thread '{name}'");
}
