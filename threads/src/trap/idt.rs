//! The interrupt descriptor table (IDT): where the CPU goes for each vector.
//!
//! The table ends at the system-call vector, the only one that a program may raise with `int`.
//! Any other `int` becomes a general-protection fault.

use bit_field::BitField;
use pintos_lib::syscall;
use x86::dtables::{self, DescriptorTablePointer};
use x86::irq::DOUBLE_FAULT_VECTOR;

use super::intr_stubs::{self, VECTORS};
use crate::cpu::gdt::{self, CpuTable};

static IDT: CpuTable<[u64; VECTORS]> = CpuTable::new([0; VECTORS]);

/// A task gate changes to another task-state segment, and so to another stack.
const TASK_GATE: u64 = 0x5;
/// An interrupt gate turns interrupts off on the way in.
const INTERRUPT_GATE: u64 = 0xe;
/// A trap gate leaves interrupts on.
const TRAP_GATE: u64 = 0xf;

/// Packs the fields of a gate. `privilege` is 3 if a program may raise the vector with `int`.
fn gate(kind: u64, privilege: u64, selector: u16, entry: usize) -> u64 {
    *0u64
        .set_bits(0..16, entry.get_bits(0..16) as u64)
        .set_bits(16..32, selector.into())
        .set_bits(40..44, kind)
        .set_bits(45..47, privilege)
        .set_bit(47, true)
        .set_bits(48..64, entry.get_bits(16..32) as u64)
}

/// Fills in the table and loads it.
///
/// # Safety
///
/// Call once, with interrupts off, after [`gdt::init`].
pub(crate) unsafe fn init() {
    // SAFETY: the CPU does not know the table yet, and nothing else runs.
    let idt = unsafe { &mut *IDT.get() };
    for (vector, slot) in (0..).zip(idt.iter_mut()) {
        let stub = intr_stubs::entry(vector);
        *slot = match vector {
            DOUBLE_FAULT_VECTOR => gate(TASK_GATE, 0, gdt::DOUBLE_FAULT_TASK, 0),
            syscall::INTERRUPT_VECTOR => gate(TRAP_GATE, 3, gdt::KERNEL_CODE, stub),
            _ => gate(INTERRUPT_GATE, 0, gdt::KERNEL_CODE, stub),
        };
    }
    // SAFETY: the table is static, and each gate leads to a stub made for its vector.
    unsafe { dtables::lidt(&DescriptorTablePointer::new_from_slice(idt)) };
}
