//! The allocator of physical pages, called frames.
//!
//! One pool serves user pages, page tables and kernel stacks. It never sleeps: when it is empty,
//! `vm` is the one that can evict a page.

use core::mem::ManuallyDrop;
use core::ops::Range;

use crate::OutOfMemory;
use crate::interrupt::IrqLock;
use crate::vaddr::{PAGE_SIZE, PageBytes, kernel_pointer};

/// RAM comes in two pieces: below the BIOS's share of the first megabyte, and above the kernel.
pub const REGIONS: usize = 2;

struct Pool {
    /// Frames never handed out, so that boot need not visit each one.
    untouched: [Range<usize>; REGIONS],
    /// The frame freed last. Each free frame starts with the one freed before it.
    freed: Option<usize>,
    free_count: usize,
}

static POOL: IrqLock<Pool> = IrqLock::new(Pool {
    untouched: [0..0, 0..0],
    freed: None,
    free_count: 0,
});

/// # Safety
///
/// Call once. The physical memory is the pool's for ever.
pub(crate) unsafe fn init(memory: [Range<usize>; REGIONS]) {
    let mut pool = POOL.lock();
    pool.untouched = memory.map(|region| region.start / PAGE_SIZE..region.end / PAGE_SIZE);
    pool.free_count = pool.untouched.iter().map(Range::len).sum();
}

pub fn free_frames() -> usize {
    POOL.lock().free_count
}

/// Every frame's number is below this.
pub fn frame_number_limit() -> usize {
    POOL.lock().untouched[REGIONS - 1].end
}

/// The ownership of one frame, which goes back to the pool on drop.
#[derive(Debug)]
pub struct Frame {
    number: usize,
}

impl Frame {
    /// The frame still holds whatever its last owner left in it.
    pub fn allocate() -> Result<Self, OutOfMemory> {
        let mut pool = POOL.lock();
        let frame = if let Some(number) = pool.freed {
            let frame = Self { number };
            // SAFETY: `drop` left the link there, and nobody has had the frame since.
            pool.freed = unsafe { frame.pointer::<Option<usize>>().read() };
            frame
        } else {
            let number = pool.untouched.iter_mut().find_map(Range::next);
            Self {
                number: number.ok_or(OutOfMemory)?,
            }
        };
        pool.free_count -= 1;
        Ok(frame)
    }

    /// The physical address, in pages.
    pub fn number(&self) -> usize {
        self.number
    }

    pub fn bytes(&self) -> &PageBytes {
        // SAFETY: we own the frame, and no program or stack maps a frame that has an owner.
        unsafe { &*self.pointer() }
    }

    pub fn bytes_mut(&mut self) -> &mut PageBytes {
        // SAFETY: as in `bytes`.
        unsafe { &mut *self.pointer() }
    }

    pub(crate) fn pointer<T>(&self) -> *mut T {
        kernel_pointer(self.number * PAGE_SIZE)
    }

    /// Gives up ownership, for a page-table entry to hold.
    pub(crate) fn into_physical(self) -> usize {
        ManuallyDrop::new(self).number * PAGE_SIZE
    }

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
        let mut pool = POOL.lock();
        // SAFETY: the frame is still ours to write.
        unsafe { self.pointer::<Option<usize>>().write(pool.freed) };
        pool.freed = Some(self.number);
        pool.free_count += 1;
    }
}
