//! The heap behind `Box`, `Vec` and `String`: the `dlmalloc` crate, on memory from `sbrk`.
//!
//! This is the default allocator, which `std` provides on other systems. A program's own
//! `#[global_allocator]` replaces it, and the linker drops it from a program that never allocates.

use core::ptr;

use dlmalloc::{Allocator, Dlmalloc};

use crate::raw;
use crate::sync::{Mutex, MutexGuard};

const PAGE_BYTES: usize = 4096;
/// The heap grows by multiples of this. The step is small, because the kernel commits memory as
/// soon as `sbrk` grants it, and a machine may have only 4 MB.
const STEP_BYTES: usize = 4 * PAGE_BYTES;

static HEAP: Mutex<Dlmalloc<Break>> = Mutex::new({
    let mut heap = Dlmalloc::new_with_allocator(Break);
    assert!(heap.set_granularity(STEP_BYTES));
    heap
});

/// Locks the heap.
pub fn lock() -> MutexGuard<'static, Dlmalloc<Break>> {
    let Ok(heap) = HEAP.lock();
    heap
}

/// Gets memory by raising the program's break, and gives it back by lowering it.
pub struct Break;

// SAFETY: `alloc` hands out only bytes that the kernel has just added, in whole pages.
unsafe impl Allocator for Break {
    fn alloc(&self, size: usize) -> (*mut u8, usize, u32) {
        // A program that calls `sbrk` itself may have left the break within a page.
        let padding = current_break().wrapping_neg() % PAGE_BYTES;
        let increment = size
            .checked_add(padding)
            .and_then(|sum| sum.try_into().ok());
        // SAFETY: raising the break takes nothing away.
        match increment.and_then(|increment| unsafe { raw::sbrk(increment) }) {
            Some(start) => ((start + padding) as *mut u8, size, 0),
            None => (ptr::null_mut(), 0, 0),
        }
    }

    fn free_part(&self, start: *mut u8, old_size: usize, new_size: usize) -> bool {
        let is_last = start as usize + old_size == current_break();
        // SAFETY: the bytes below the break are the ones that the allocator is giving up.
        is_last && unsafe { raw::sbrk(new_size.wrapping_sub(old_size) as isize) }.is_some()
    }

    fn free(&self, start: *mut u8, size: usize) -> bool {
        self.free_part(start, size, 0)
    }

    fn remap(&self, _: *mut u8, _: usize, _: usize, _: bool) -> *mut u8 {
        ptr::null_mut()
    }

    fn can_release_part(&self, _: u32) -> bool {
        true
    }

    fn allocates_zeros(&self) -> bool {
        true
    }

    fn page_size(&self) -> usize {
        PAGE_BYTES
    }
}

fn current_break() -> usize {
    // SAFETY: an increment of 0 frees no memory.
    unsafe { raw::sbrk(0) }.unwrap_or(0)
}

/// The symbols by which the compiler finds the default allocator.
#[cfg(target_os = "none")]
mod fallback {
    use super::lock;

    #[rustc_std_internal_symbol]
    unsafe extern "C" fn __rdl_alloc(size: usize, align: usize) -> *mut u8 {
        // SAFETY: the caller keeps the rules of `GlobalAlloc`.
        unsafe { lock().malloc(size, align) }
    }

    #[rustc_std_internal_symbol]
    unsafe extern "C" fn __rdl_alloc_zeroed(size: usize, align: usize) -> *mut u8 {
        // SAFETY: the caller keeps the rules of `GlobalAlloc`.
        unsafe { lock().calloc(size, align) }
    }

    #[rustc_std_internal_symbol]
    unsafe extern "C" fn __rdl_dealloc(block: *mut u8, size: usize, align: usize) {
        // SAFETY: the caller keeps the rules of `GlobalAlloc`.
        unsafe { lock().free(block, size, align) }
    }

    #[rustc_std_internal_symbol]
    unsafe extern "C" fn __rdl_realloc(
        block: *mut u8,
        size: usize,
        align: usize,
        new_size: usize,
    ) -> *mut u8 {
        // SAFETY: the caller keeps the rules of `GlobalAlloc`.
        unsafe { lock().realloc(block, size, align, new_size) }
    }
}
