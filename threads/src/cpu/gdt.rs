//! The global descriptor table (GDT) and the task-state segments (TSS).
//!
//! Every segment spans all memory, so segments only set the privilege level. The main task-state
//! segment tells the CPU which stack to use when a program traps. The second one gives a double
//! fault a fresh stack, which is how a kernel stack overflow gets reported.

use core::arch::asm;
use core::cell::UnsafeCell;

use bit_field::BitField;
use x86::bits32::task::TaskStateSegment;
use x86::dtables::{self, DescriptorTablePointer};
use x86::segmentation::SegmentSelector;

// A selector is an offset in the table, plus the privilege level.
pub(crate) const KERNEL_CODE: u16 = 0x08;
const KERNEL_DATA: u16 = 0x10;
pub(crate) const USER_CODE: u16 = 0x18 | 3;
/// The kernel keeps this in `ds` and `es` too, so that a trap seldom has to load them.
pub(crate) const USER_DATA: u16 = 0x20 | 3;
const MAIN_TASK: u16 = 0x28;
pub(crate) const DOUBLE_FAULT_TASK: u16 = 0x30;

/// Memory that the CPU itself reads and writes.
#[repr(C, align(8))]
pub(crate) struct CpuTable<T>(UnsafeCell<T>);

// SAFETY: the contents are reached only through raw pointers, and each use says why it is sound.
unsafe impl<T> Sync for CpuTable<T> {}

impl<T> CpuTable<T> {
    pub(crate) const fn new(contents: T) -> Self {
        Self(UnsafeCell::new(contents))
    }

    pub(crate) const fn get(&self) -> *mut T {
        self.0.get()
    }
}

static GDT: CpuTable<[u64; 7]> = CpuTable::new([0; 7]);
pub(crate) static TSS: CpuTable<TaskStateSegment> = CpuTable::new(TaskStateSegment::new());
static DOUBLE_FAULT_TSS: CpuTable<TaskStateSegment> = CpuTable::new(TaskStateSegment::new());
static DOUBLE_FAULT_STACK: CpuTable<[u32; 1024]> = CpuTable::new([0; 1024]);

/// Where in [`TSS`] the stack pointer for traps from user mode lies.
pub(crate) const ESP0_OFFSET: usize = core::mem::offset_of!(TaskStateSegment, esp0);

// The type field of a descriptor.
const CODE: u64 = 0b1_1010;
const DATA: u64 = 0b1_0010;
const TASK: u64 = 0b0_1001;

/// Packs the fields of a segment descriptor into the layout that the CPU reads.
fn descriptor(kind: u64, privilege: u64, base: u64, limit: u64) -> u64 {
    *0u64
        .set_bits(0..16, limit.get_bits(0..16))
        .set_bits(16..40, base.get_bits(0..24))
        .set_bits(40..45, kind)
        .set_bits(45..47, privilege)
        .set_bit(47, true)
        .set_bits(48..52, limit.get_bits(16..20))
        .set_bits(56..64, base.get_bits(24..32))
}

/// Returns the descriptor of a 32-bit segment of 4 GiB.
fn flat(kind: u64, privilege: u64) -> u64 {
    *descriptor(kind, privilege, 0, 0xf_ffff).set_bits(54..56, 0b11)
}

fn task(segment: &CpuTable<TaskStateSegment>) -> u64 {
    let limit = size_of::<TaskStateSegment>() - 1;
    descriptor(TASK, 0, segment.get() as u64, limit as u64)
}

/// Loads the tables. A double fault will call `double_fault` with `kernel_directory` loaded.
///
/// # Safety
///
/// Call once, with interrupts off, and with the physical address of the kernel's page directory.
pub(crate) unsafe fn init(kernel_directory: usize, double_fault: extern "C" fn() -> !) {
    // SAFETY: the CPU does not know these tables yet, and nothing else runs.
    let (gdt, main, on_double_fault) = unsafe {
        (
            &mut *GDT.get(),
            &mut *TSS.get(),
            &mut *DOUBLE_FAULT_TSS.get(),
        )
    };

    main.ss0 = KERNEL_DATA;
    // A permission map that starts past the segment's end denies programs every port.
    main.iobp_offset = size_of::<TaskStateSegment>() as u16;

    on_double_fault.cr3 = kernel_directory as u32;
    on_double_fault.eip = double_fault as usize as u32;
    on_double_fault.esp = DOUBLE_FAULT_STACK.get().wrapping_add(1) as u32;
    (on_double_fault.cs, on_double_fault.ss) = (KERNEL_CODE, KERNEL_DATA);
    (on_double_fault.ds, on_double_fault.es) = (USER_DATA, USER_DATA);

    *gdt = [
        0,
        flat(CODE, 0),
        flat(DATA, 0),
        flat(CODE, 3),
        flat(DATA, 3),
        task(&TSS),
        task(&DOUBLE_FAULT_TSS),
    ];

    // SAFETY: the table is static, and its flat segments leave every address as it was.
    unsafe {
        dtables::lgdt(&DescriptorTablePointer::new_from_slice(gdt));
        x86::segmentation::load_cs(SegmentSelector::from_raw(KERNEL_CODE));
        asm!(
            "mov ss, {kernel:e}",
            "mov ds, {user:e}",
            "mov es, {user:e}",
            "mov fs, {user:e}",
            "mov gs, {user:e}",
            kernel = in(reg) u32::from(KERNEL_DATA),
            user = in(reg) u32::from(USER_DATA),
        );
        x86::task::load_tr(SegmentSelector::from_raw(MAIN_TASK));
    }
}
