//! Kernel stacks, each with a guard page.
//!
//! Each thread has a *slot* of kernel virtual memory: an unmapped guard page, and its stack above.
//! A stack overflow thus causes a page fault at once, instead of overwriting other data.
//!
//! ```text
//! 0xf0000000  0xf0001000      0xf0003000  0xf0004000      0xf0006000
//! │ guard     │ ◀── stack 0   │ guard     │ ◀── stack 1   │ ...
//! ```
//!
//! A stack starts out as zeros, so its lowest word that is not zero shows how deep its thread has
//! been. The option `-audit` [measures](start_measuring) that.

use core::arch::asm;
use core::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use super::pagedir::KERNEL_DIRECTORY;
use super::palloc::{self, Frame};
use super::pte::{ADDRESS, PRESENT, TABLE_SPAN, WRITABLE};
use super::vaddr::{PAGE_SIZE, STACKS_BASE};
use crate::cpu::interrupt;

/// The size of a kernel stack. Optimized code uses less than 6 kB, which the tests check.
/// Unoptimized code keeps many more copies of its values, and gets three times as much.
pub const STACK_PAGES: usize = if cfg!(debug_assertions) { 6 } else { 2 };
pub const STACK_BYTES: usize = STACK_PAGES * PAGE_SIZE;
const SLOT_SIZE: usize = PAGE_SIZE + STACK_BYTES;
/// The most threads that there can be, however much RAM there is.
const SLOTS_MAX: usize = 4096;

#[repr(align(16))]
pub struct BootStack(
    #[expect(dead_code, reason = "it is reached through `esp`")] [u8; STACK_BYTES],
);

/// The kernel starts on this stack, and the idle thread keeps it. It has no guard page.
pub static mut BOOT_STACK: BootStack = BootStack([0; STACK_BYTES]);

static IS_MEASURING: AtomicBool = AtomicBool::new(false);
static DEEPEST_USE: AtomicUsize = AtomicUsize::new(0);

/// Allocates page tables for as many stacks as RAM could hold, and returns that number. A process
/// copies the kernel's directory entries only once, and would not see a table that was added later.
pub(crate) fn init() -> usize {
    let slots = (palloc::free_frames() / STACK_PAGES).min(SLOTS_MAX);
    for address in (STACKS_BASE..STACKS_BASE + slots * SLOT_SIZE).step_by(TABLE_SPAN) {
        let frame = Frame::allocate().expect("no RAM for the kernel's page tables");
        KERNEL_DIRECTORY.add_table(address, frame, 0);
    }
    slots
}

/// Returns the page-table entry for an address among the stack slots.
fn entry(address: usize) -> Option<&'static AtomicUsize> {
    if address < STACKS_BASE {
        return None;
    }
    // SAFETY: the kernel's tables are never removed.
    unsafe { KERNEL_DIRECTORY.table(address) }.map(|table| table.entry(address))
}

/// Returns whether `address` is in a kernel stack that exists.
pub(crate) fn is_mapped(address: usize) -> bool {
    entry(address).is_some_and(|entry| entry.load(Relaxed) & PRESENT != 0)
}

/// Returns whether `address` is in a guard page.
pub(crate) fn is_guard(address: usize) -> bool {
    address >= STACKS_BASE && (address - STACKS_BASE) % SLOT_SIZE < PAGE_SIZE
}

fn bottom_of(slot: usize) -> usize {
    STACKS_BASE + slot * SLOT_SIZE + PAGE_SIZE
}

/// Starts to record how much of their stacks threads use. Call this before creating any thread.
pub fn start_measuring() {
    IS_MEASURING.store(true, Relaxed);
}

/// Returns the most bytes that any thread, even one that has exited, has had on its stack. Returns
/// `None` unless [`start_measuring`] was called.
pub fn deepest_use() -> Option<usize> {
    IS_MEASURING.load(Relaxed).then(|| {
        let _off = interrupt::disable();
        let bottoms = (0..SLOTS_MAX).map(bottom_of);
        let bottoms = bottoms.take_while(|&bottom| entry(bottom).is_some());
        for bottom in bottoms.filter(|&bottom| is_mapped(bottom)) {
            // SAFETY: a stack is mapped whole, and with interrupts off it stays so.
            unsafe { measure(bottom) };
        }
        // SAFETY: the boot stack is a static of `STACK_BYTES` bytes.
        unsafe { measure((&raw const BOOT_STACK).expose_provenance()) };
        DEEPEST_USE.load(Relaxed)
    })
}

/// Finds the lowest word of a stack that is not zero, and updates `DEEPEST_USE`.
///
/// # Safety
///
/// A whole stack is mapped from `bottom` up.
unsafe fn measure(bottom: usize) {
    let words_above: usize;
    // SAFETY: this only reads the stack. It is in assembly because the stack holds a thread's local
    // variables, which Rust code must not read while they may be borrowed.
    unsafe {
        asm!(
            "repe scasd",
            in("eax") 0,
            inout("edi") bottom => _,
            inout("ecx") STACK_BYTES / 4 => words_above,
            options(nostack, readonly),
        );
    }
    DEEPEST_USE.fetch_max((words_above + 1) * 4, Relaxed);
}

/// Owns the frames of one thread's stack, and unmaps and frees them when dropped.
pub(crate) struct KernelStack {
    top: usize,
}

impl KernelStack {
    /// Maps [`STACK_PAGES`] frames as a stack in `slot`, which must be empty.
    pub(crate) fn new(slot: usize, frames: impl IntoIterator<Item = Frame>) -> Self {
        let stack = Self {
            top: bottom_of(slot) + STACK_BYTES,
        };
        let mut frames = frames.into_iter();
        for (_, entry) in stack.pages() {
            let mut frame = frames.next().expect("too few frames for a stack");
            // Measuring needs zeros. Clearing also makes QEMU discard any code that it translated
            // from this frame, which would otherwise slow down every push.
            frame.clear();
            let previous = entry.swap(frame.into_physical() | PRESENT | WRITABLE, Relaxed);
            assert_eq!(previous, 0, "the stack slot is in use");
        }
        stack
    }

    /// Returns the address just above the stack.
    pub(crate) fn top(&self) -> usize {
        self.top
    }

    fn pages(&self) -> impl Iterator<Item = (usize, &'static AtomicUsize)> {
        (1..=STACK_PAGES)
            .map(|depth| self.top - depth * PAGE_SIZE)
            .map(|address| (address, entry(address).expect("no such stack slot")))
    }
}

impl Drop for KernelStack {
    fn drop(&mut self) {
        if IS_MEASURING.load(Relaxed) {
            // SAFETY: `new` mapped the whole stack.
            unsafe { measure(self.top - STACK_BYTES) };
        }
        for (address, entry) in self.pages() {
            let bits = entry.swap(0, Relaxed);
            // SAFETY: `new` gave the frame to this entry, and its thread has run for the last time.
            unsafe {
                x86::tlb::flush(address);
                drop(Frame::from_physical(bits & ADDRESS));
            }
        }
    }
}
