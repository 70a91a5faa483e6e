//! Call stacks, and the panics that report a CPU exception in the kernel.

use core::arch::asm;
use core::iter;

use crate::intr_stubs::InterruptFrame;
use crate::vaddr::{PAGE_SIZE, PHYS_BASE, RAM_MAX};
use crate::{scheduler, stack};

/// The instruction and frame pointer of code that double-faulted, whose stack is not ours.
static DOUBLE_FAULT: spin::Once<(usize, usize)> = spin::Once::new();

/// The return addresses of the calls in progress, innermost first.
pub fn call_stack() -> impl Iterator<Item = usize> {
    let own_frame: usize;
    // SAFETY: this only reads a register.
    unsafe { asm!("mov {}, ebp", out(reg) own_frame, options(nomem, nostack)) };
    let (faulted_at, mut frame) = match DOUBLE_FAULT.get() {
        Some(&(instruction, frame)) => (Some(instruction), frame),
        None => (None, own_frame),
    };
    let callers = iter::from_fn(move || {
        let [caller_frame, return_address] = read_frame_record(frame)?;
        // Frames only lead up the stack, which also ends the walk at a program's own `ebp`.
        let continues = caller_frame > frame && return_address >= PHYS_BASE;
        frame = if continues { caller_frame } else { 0 };
        (return_address != 0).then_some(return_address)
    });
    faulted_at.into_iter().chain(callers)
}

/// Notes in the thread table where a debugger can find what the current thread is running.
pub fn tag_thread<T>(running: Option<&T>) {
    let address = running.map_or(0, |value| core::ptr::from_ref(value).expose_provenance());
    scheduler::lock().current_mut().debug_tag = address;
}

/// Records the id by which programs know the current thread, for the side channel.
pub fn set_user_id(id: u32) {
    scheduler::lock().current_mut().user_id = id;
    crate::trace!(UserThreadId(id));
}

fn read_frame_record(frame: usize) -> Option<[usize; 2]> {
    let is_mapped = |at| (PHYS_BASE..PHYS_BASE + RAM_MAX).contains(&at) || stack::is_mapped(at);
    let readable = frame.is_multiple_of(4) && is_mapped(frame) && is_mapped(frame + 4);
    // SAFETY: both words are mapped and aligned.
    readable.then(|| unsafe { (frame as *const [usize; 2]).read_volatile() })
}

pub(crate) fn report_kernel_exception(frame: &InterruptFrame) -> ! {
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

pub(crate) fn report_double_fault(eip: usize, esp: usize, ebp: usize) -> ! {
    DOUBLE_FAULT.call_once(|| (eip, ebp));
    // SAFETY: whatever ran before a double fault never resumes.
    let name = unsafe { scheduler::SCHEDULER.seize() }.current().name;
    if stack::is_guard(esp) || stack::is_guard(esp.wrapping_sub(PAGE_SIZE)) {
        panic!("kernel stack overflow in thread '{name}'");
    }
    panic!("double fault in thread '{name}'");
}
