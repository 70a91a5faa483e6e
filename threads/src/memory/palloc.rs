//! The page allocator: a bitmap of free *frames*, which are the pages of physical memory.
//!
//! One pool serves user pages, page tables and kernel stacks. Nothing here sleeps. When the pool is
//! empty an allocation fails, and `vm/src/frame_allocator.rs` then evicts a page.
//!
//! A [`Frame`] has one owner, like a `Box`. A [`SharedFrame`] has a reference count, like an `Arc`.

use alloc::vec;
use alloc::vec::Vec;
use core::mem::ManuallyDrop;
use core::ops::Range;
use core::ptr;
use core::sync::atomic::{AtomicU16, Ordering::SeqCst};

use pintos_lib::bitmap::{self, Bitmap};

use super::OutOfMemory;
use super::vaddr::{PAGE_SIZE, PageBytes, kernel_pointer};
use crate::cpu::preemption::{self, PreemptionLock};

/// Free RAM is in two ranges: below the BIOS's part of the first megabyte, and above the kernel.
pub const REGIONS: usize = 2;

struct Pool {
    /// Indexed by frame number. A frame that is not the pool's counts as in use.
    taken: Bitmap<Vec<u32>>,
    /// No frame below this is free, so a search starts here.
    lowest_free: usize,
    free_count: usize,
}

struct Ram {
    pool: PreemptionLock<Pool>,
    /// Indexed by frame number. A count means something only while its frame is a [`SharedFrame`].
    reference_counts: Vec<AtomicU16>,
    first_above_kernel: usize,
}

static RAM: spin::Once<Ram> = spin::Once::new();

fn ram() -> &'static Ram {
    RAM.get().expect("the pool is made at boot")
}

/// Fills the pool with the frames in these ranges of physical addresses.
///
/// # Safety
///
/// Call this once. Nothing else may ever use `memory`.
pub(crate) unsafe fn init(memory: [Range<usize>; REGIONS]) {
    let regions = memory.map(|region| region.start / PAGE_SIZE..region.end / PAGE_SIZE);
    let last = regions[REGIONS - 1].clone();
    let mut taken = Bitmap::new(vec![u32::MAX; bitmap::words_for(last.end)], last.end);
    let free_count = regions.into_iter().map(|region| taken.clear(region)).sum();
    RAM.call_once(|| Ram {
        pool: PreemptionLock::new(Pool {
            taken,
            lowest_free: 0,
            free_count,
        }),
        reference_counts: (0..last.end).map(|_| AtomicU16::new(0)).collect(),
        first_above_kernel: last.start,
    });
}

/// Returns how many frames are free.
pub fn free_frames() -> usize {
    ram().pool.lock().free_count
}

/// Returns a number that is above every frame's number.
pub fn frame_number_limit() -> usize {
    ram().reference_counts.len()
}

/// Returns the number of the first frame in the range above the kernel.
pub fn first_frame_above_kernel() -> usize {
    ram().first_above_kernel
}

impl Pool {
    /// Returns `None` if the frame is in use.
    fn take(&mut self, number: usize) -> Option<Frame> {
        (!self.taken.replace(number, true)).then(|| {
            self.free_count -= 1;
            Frame { number }
        })
    }
}

/// Owns one frame, and returns it to the pool when dropped.
#[derive(Debug)]
pub struct Frame {
    number: usize,
}

impl Frame {
    /// Allocates the lowest free frame. The frame still holds whatever its last owner left in it.
    pub fn allocate() -> Result<Self, OutOfMemory> {
        let mut pool = ram().pool.lock();
        if pool.free_count == 0 {
            return Err(OutOfMemory);
        }
        let free = pool.taken.next_clear_run(pool.lowest_free, 1);
        let number = free.ok_or(OutOfMemory)?.start;
        pool.lowest_free = number + 1;
        pool.take(number).ok_or(OutOfMemory)
    }

    /// Allocates the frame with this number, if it exists and is free.
    pub fn allocate_at(number: usize) -> Option<Self> {
        if number >= frame_number_limit() {
            return None;
        }
        ram().pool.lock().take(number)
    }

    /// Returns the frame number: the physical address divided by the page size.
    pub fn number(&self) -> usize {
        self.number
    }

    pub fn bytes(&self) -> &PageBytes {
        // SAFETY: we own the frame. A page-table entry can map it only by taking that ownership.
        unsafe { &*self.pointer() }
    }

    pub fn bytes_mut(&mut self) -> &mut PageBytes {
        // SAFETY: we own the frame, as in `bytes`, and `self` is borrowed exclusively.
        unsafe { &mut *self.pointer() }
    }

    /// Fills the frame with zeros.
    pub fn clear(&mut self) {
        self.bytes_mut().fill(0);
    }

    /// Turns the frame into a shared one, with a reference count of 1.
    pub fn share(self) -> SharedFrame {
        ram().reference_counts[self.number].store(1, SeqCst);
        SharedFrame(ManuallyDrop::new(self))
    }

    pub(crate) fn pointer<T>(&self) -> *mut T {
        kernel_pointer(self.number * PAGE_SIZE)
    }

    /// Leaves the frame allocated, and returns its physical address for a page-table entry to own.
    pub(crate) fn into_physical(self) -> usize {
        ManuallyDrop::new(self).number * PAGE_SIZE
    }

    /// Takes the frame back from a page-table entry.
    ///
    /// # Safety
    ///
    /// `physical` came from [`Self::into_physical`], and is no longer mapped or used.
    pub(crate) unsafe fn from_physical(physical: usize) -> Self {
        Self {
            number: physical / PAGE_SIZE,
        }
    }
}

impl Drop for Frame {
    fn drop(&mut self) {
        let mut pool = ram().pool.lock();
        pool.taken.replace(self.number, false);
        pool.lowest_free = pool.lowest_free.min(self.number);
        pool.free_count += 1;
    }
}

/// A counted reference to a frame that programs may map. Dropping the last one frees the frame.
///
/// A program may change the bytes at any time, so they can be copied but not usually borrowed.
pub struct SharedFrame(ManuallyDrop<Frame>);

impl SharedFrame {
    pub fn number(&self) -> usize {
        self.0.number
    }

    /// Returns the number of references: this one, its clones, and each page-table entry that maps
    /// the frame.
    pub fn reference_count(&self) -> usize {
        self.count().load(SeqCst).into()
    }

    /// Fills `bytes` from the frame, starting at `offset`.
    pub fn copy_out(&self, offset: usize, bytes: &mut [u8]) {
        assert!(offset <= PAGE_SIZE && bytes.len() <= PAGE_SIZE - offset);
        let _preemption_off = preemption::disable();
        // SAFETY: the bytes lie in the frame, and no other thread can run to write them.
        unsafe {
            let source = self.0.pointer::<u8>().add(offset);
            ptr::copy_nonoverlapping(source, bytes.as_mut_ptr(), bytes.len());
        }
    }

    /// Returns the bytes if this is the only reference, so that no program can change them.
    pub fn bytes_if_unique(&mut self) -> Option<&PageBytes> {
        (self.reference_count() == 1).then(|| self.0.bytes())
    }

    /// Returns the frame if this is the only reference.
    pub fn into_frame(self) -> Option<Frame> {
        (self.reference_count() == 1).then(|| Frame {
            number: ManuallyDrop::new(self).number(),
        })
    }

    fn count(&self) -> &AtomicU16 {
        &ram().reference_counts[self.number()]
    }

    /// Keeps the reference counted, and returns the physical address for a page-table entry to own.
    pub(crate) fn into_physical(self) -> usize {
        ManuallyDrop::new(self).number() * PAGE_SIZE
    }

    /// Takes the reference back from a page-table entry.
    ///
    /// # Safety
    ///
    /// `physical` came from [`Self::into_physical`], and that entry maps it no longer.
    pub(crate) unsafe fn from_physical(physical: usize) -> Self {
        Self(ManuallyDrop::new(Frame {
            number: physical / PAGE_SIZE,
        }))
    }
}

impl Clone for SharedFrame {
    fn clone(&self) -> Self {
        let counted = (self.count()).fetch_update(SeqCst, SeqCst, |count| count.checked_add(1));
        counted.expect("a frame has too many references");
        Self(ManuallyDrop::new(Frame {
            number: self.number(),
        }))
    }
}

impl Drop for SharedFrame {
    fn drop(&mut self) {
        if self.count().fetch_sub(1, SeqCst) == 1 {
            drop(Frame {
                number: self.number(),
            });
        }
    }
}
