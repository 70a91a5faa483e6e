//! Call stacks, found by following frame pointers.
//!
//! Each function saves its caller's `ebp` next to its return address, and points `ebp` at the pair.
//! The pairs form a linked list up the stack. A trap adds a pair too, so the list leads from the
//! kernel on into the program.

use core::arch::asm;
use core::iter;

use arrayvec::ArrayVec;

use super::peek::MemoryView;
use crate::cpu::interrupt;
use crate::memory::vaddr::PHYS_BASE;

/// The innermost return addresses, as a report carries them.
pub type CallStack = ArrayVec<[u8; 4], 48>;

/// The `eip` and `ebp` of code that has double-faulted. The handler runs on another stack, so the
/// panic's call stack starts from these.
pub(crate) static DOUBLE_FAULT: spin::Once<(usize, usize)> = spin::Once::new();

/// Follows the list from the frame pointer `frame`, and returns each return address.
pub(crate) fn return_addresses(
    memory: MemoryView<'_>,
    mut frame: usize,
) -> impl Iterator<Item = usize> {
    iter::from_fn(move || {
        let caller_frame = memory.word(frame)?;
        let address = memory.word(frame.checked_add(4)?)?;
        // A program's code has its frame on a user stack, and the kernel's on a kernel stack.
        let in_program = address < PHYS_BASE;
        let is_plausible = (caller_frame < PHYS_BASE) == in_program;
        // Within one stack the list only leads upwards, so the walk cannot loop.
        let leaves_kernel = in_program && frame >= PHYS_BASE;
        let goes_on = is_plausible && (leaves_kernel || caller_frame > frame);
        frame = if goes_on { caller_frame } else { 0 };
        (address != 0).then_some(address)
    })
}

/// Returns the kernel's calls in progress, and last where the program is, if one has trapped.
///
/// The walk must be over before this returns, since it starts at this function's own frame.
pub(crate) fn of_kernel<const DEPTH: usize>() -> ArrayVec<[u8; 4], DEPTH> {
    let off = interrupt::disable();
    let own_frame: usize;
    // SAFETY: this only reads a register.
    unsafe { asm!("mov {}, ebp", out(reg) own_frame, options(nomem, nostack)) };
    let (faulted_at, frame) = match DOUBLE_FAULT.get() {
        Some(&(eip, ebp)) => (Some(eip), ebp),
        None => (None, own_frame),
    };
    let mut in_kernel = true;
    let callers = return_addresses(MemoryView::current(&off), frame)
        .take_while(move |&address| core::mem::replace(&mut in_kernel, address >= PHYS_BASE));
    pack(faulted_at.into_iter().chain(callers))
}

/// Returns where a program with these registers is, and then its return addresses.
pub(crate) fn of_program(
    memory: MemoryView<'_>,
    eip: usize,
    esp: usize,
    ebp: usize,
) -> impl Iterator<Item = usize> {
    // After a call through a wild pointer, no function has saved `ebp` yet, and the return address
    // is still on top of the stack.
    let is_wild = eip >= PHYS_BASE || memory.translate(eip).is_none();
    let caller = memory.word(esp).filter(|_| is_wild);
    let callers = caller.into_iter().chain(return_addresses(memory, ebp));
    iter::once(eip).chain(callers.take_while(|&address| address < PHYS_BASE))
}

/// Encodes the first `DEPTH` addresses for an event.
pub(crate) fn pack<const DEPTH: usize>(
    addresses: impl Iterator<Item = usize>,
) -> ArrayVec<[u8; 4], DEPTH> {
    let bytes = |address: usize| (address as u32).to_le_bytes();
    addresses.map(bytes).take(DEPTH).collect()
}
