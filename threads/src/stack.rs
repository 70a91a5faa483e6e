//! Kernel stacks.
//!
//! Each thread has a slot of virtual memory: an unmapped guard page, and its stack above. Running
//! off the end faults at once instead of overwriting a neighbour.

use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::pagedir::KERNEL_DIRECTORY;
use crate::palloc::{self, Frame};
use crate::pte::{ADDRESS, PRESENT, TABLE_SPAN, WRITABLE};
use crate::thread::STACK_PAGES;
use crate::vaddr::{PAGE_SIZE, STACKS_BASE};

const SLOT_SIZE: usize = (1 + STACK_PAGES) * PAGE_SIZE;
const SLOTS_MAX: usize = 4096;

/// Makes page tables for as many stacks as RAM could hold, and returns that number. They must
/// all exist before the first process copies the kernel's directory.
pub(crate) fn init() -> usize {
    let slots = (palloc::free_frames() / STACK_PAGES).min(SLOTS_MAX);
    for address in (STACKS_BASE..STACKS_BASE + slots * SLOT_SIZE).step_by(TABLE_SPAN) {
        let frame = Frame::allocate().expect("no RAM for the kernel's page tables");
        KERNEL_DIRECTORY.add_table(address, frame, 0);
    }
    slots
}

fn entry(address: usize) -> Option<&'static AtomicUsize> {
    if address < STACKS_BASE {
        return None;
    }
    // SAFETY: the kernel's tables are never removed.
    unsafe { KERNEL_DIRECTORY.table(address) }.map(|table| table.entry(address))
}

pub(crate) fn is_mapped(address: usize) -> bool {
    entry(address).is_some_and(|entry| entry.load(Relaxed) & PRESENT != 0)
}

pub(crate) fn is_guard(address: usize) -> bool {
    address >= STACKS_BASE && (address - STACKS_BASE) % SLOT_SIZE < PAGE_SIZE
}

pub(crate) struct KernelStack {
    top: usize,
}

impl KernelStack {
    /// Builds a stack in `slot`, which must be empty.
    pub(crate) fn new(slot: usize, frames: impl IntoIterator<Item = Frame>) -> Self {
        let stack = Self {
            top: STACKS_BASE + (slot + 1) * SLOT_SIZE,
        };
        let mut frames = frames.into_iter();
        for (_, entry) in stack.pages() {
            let frame = frames.next().expect("too few frames for a stack");
            let previous = entry.swap(frame.into_physical() | PRESENT | WRITABLE, Relaxed);
            assert_eq!(previous, 0, "the stack slot is in use");
        }
        stack
    }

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
