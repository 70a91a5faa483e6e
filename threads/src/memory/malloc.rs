//! The kernel heap, which serves `Box`, `Vec` and `Arc`. It is a first-fit list of free blocks.
//!
//! The heap's size is fixed at boot. Allocating therefore never evicts a page and never sleeps, and
//! is allowed under any lock. Only an interrupt handler must not allocate or free.

use alloc::vec::Vec;
use core::alloc::{GlobalAlloc, Layout};
use core::ops::Range;
use core::ptr::{self, NonNull};

use linked_list_allocator::Heap;

use super::fault_injection;
use super::vaddr::kernel_pointer;
use crate::cpu::preemption::PreemptionLock;

struct KernelHeap(PreemptionLock<Heap>);

#[global_allocator]
static HEAP: KernelHeap = KernelHeap(PreemptionLock::new(Heap::empty()));

// SAFETY: `Heap` hands out each block once, and the lock lets in one caller at a time.
unsafe impl GlobalAlloc for KernelHeap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if fault_injection::permit_allocation().is_err() {
            return ptr::null_mut();
        }
        let block = self.0.lock().allocate_first_fit(layout);
        block.map_or(ptr::null_mut(), NonNull::as_ptr)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller got `block` from `alloc`, with this layout.
        unsafe {
            self.0
                .lock()
                .deallocate(NonNull::new_unchecked(block), layout)
        };
    }
}

/// Gives the heap its range of physical addresses.
///
/// # Safety
///
/// Call this once. Nothing else may ever use `memory`.
pub(crate) unsafe fn init(memory: Range<usize>) {
    // SAFETY: the caller guarantees that this is the first call, and that the memory is unused.
    unsafe {
        HEAP.0
            .lock()
            .init(kernel_pointer(memory.start), memory.len())
    };
}

pub fn used_bytes() -> usize {
    HEAP.0.lock().used()
}

pub fn free_bytes() -> usize {
    HEAP.0.lock().free()
}

/// Frees the spare capacity of a vector that is less than a quarter full. Unlike `shrink_to_fit`,
/// this does nothing instead of panicking if the smaller block cannot be allocated.
pub fn shrink<T>(items: &mut Vec<T>) {
    let mut smaller = Vec::new();
    let is_mostly_empty = items.is_empty() || items.len() < items.capacity() / 4;
    if is_mostly_empty && smaller.try_reserve_exact(2 * items.len()).is_ok() {
        smaller.append(items);
        *items = smaller;
    }
}
