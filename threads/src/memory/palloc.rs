//! The allocator of physical pages, called frames.
//!
//! One pool serves user pages, page tables and kernel stacks. It never sleeps: when it is empty,
//! `vm` is the one that can evict a page. A [`Frame`] is to a [`SharedFrame`] as a `Box` is to an
//! `Arc`.

use alloc::vec;
use alloc::vec::Vec;
use core::mem::ManuallyDrop;
use core::ops::Range;
use core::ptr;
use core::sync::atomic::{AtomicU16, Ordering::SeqCst};

use pintos_lib::bitmap::{self, Bitmap};

use super::OutOfMemory;
use super::vaddr::{PAGE_SIZE, PageBytes, kernel_pointer};
use crate::cpu::preemption;
use crate::cpu::preemption::PreemptionLock;

/// RAM comes in two pieces: below the BIOS's share of the first megabyte, and above the kernel.
pub const REGIONS: usize = 2;

/// The frames of the last piece that have a colour. Those before them are handed out first.
const COLORED: Range<usize> = 128..512;

struct Pool {
    taken: Bitmap<Vec<u32>>,
    /// No frame below this is free.
    lowest_free: usize,
    free_count: usize,
}

struct Ram {
    pool: PreemptionLock<Pool>,
    /// By frame number: how many [`SharedFrame`]s name it.
    holders: Vec<AtomicU16>,
    first_colored: usize,
}

static RAM: spin::Once<Ram> = spin::Once::new();

fn ram() -> &'static Ram {
    RAM.get().expect("the pool is made at boot")
}

/// # Safety
///
/// Call once. The physical memory is the pool's for ever.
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
        holders: (0..last.end).map(|_| AtomicU16::new(0)).collect(),
        first_colored: last.start + COLORED.start,
    });
}

pub fn free_frames() -> usize {
    ram().pool.lock().free_count
}

/// Every frame's number is below this.
pub fn frame_number_limit() -> usize {
    ram().holders.len()
}

impl Pool {
    fn take(&mut self, number: usize) -> Option<Frame> {
        (!self.taken.replace(number, true)).then(|| {
            self.free_count -= 1;
            Frame { number }
        })
    }
}

/// The ownership of one frame, which goes back to the pool on drop.
#[derive(Debug)]
pub struct Frame {
    number: usize,
}

impl Frame {
    /// The lowest free frame. It still holds whatever its last owner left in it.
    pub fn allocate() -> Result<Self, OutOfMemory> {
        let mut pool = ram().pool.lock();
        let free = pool.taken.next_clear_run(pool.lowest_free, 1);
        let number = free.ok_or(OutOfMemory)?.start;
        pool.lowest_free = number + 1;
        pool.take(number).ok_or(OutOfMemory)
    }

    /// The same frame whenever `color` is the same, or else any.
    pub fn allocate_colored(color: usize) -> Result<Self, OutOfMemory> {
        let number = ram().first_colored + color % COLORED.len();
        let colored = (number < frame_number_limit()).then(|| ram().pool.lock().take(number));
        colored.flatten().map_or_else(Self::allocate, Ok)
    }

    /// The physical address, in pages.
    pub fn number(&self) -> usize {
        self.number
    }

    pub fn bytes(&self) -> &PageBytes {
        // SAFETY: we own the frame, and no program or stack maps a frame that has one owner.
        unsafe { &*self.pointer() }
    }

    pub fn bytes_mut(&mut self) -> &mut PageBytes {
        // SAFETY: as in `bytes`.
        unsafe { &mut *self.pointer() }
    }

    pub fn clear(&mut self) {
        self.bytes_mut().fill(0);
    }

    pub fn share(self) -> SharedFrame {
        ram().holders[self.number].store(1, SeqCst);
        SharedFrame(ManuallyDrop::new(self))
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
        let mut pool = ram().pool.lock();
        pool.taken.replace(self.number, false);
        pool.lowest_free = pool.lowest_free.min(self.number);
        pool.free_count += 1;
    }
}

/// A frame that programs may map, and so may change at any time. The last holder frees it.
pub struct SharedFrame(ManuallyDrop<Frame>);

impl SharedFrame {
    pub fn number(&self) -> usize {
        self.0.number
    }

    /// Counts this one, its clones, and each page-table entry that maps the frame.
    pub fn holders(&self) -> usize {
        self.count().load(SeqCst).into()
    }

    pub fn copy_out(&self, offset: usize, bytes: &mut [u8]) {
        assert!(offset <= PAGE_SIZE && bytes.len() <= PAGE_SIZE - offset);
        let _alone = preemption::disable();
        // SAFETY: the bytes lie in the frame, and nobody who could write them runs meanwhile.
        unsafe {
            let source = self.0.pointer::<u8>().add(offset);
            ptr::copy_nonoverlapping(source, bytes.as_mut_ptr(), bytes.len());
        }
    }

    /// `None` while there are other holders.
    pub fn bytes_if_alone(&mut self) -> Option<&PageBytes> {
        (self.holders() == 1).then(|| self.0.bytes())
    }

    /// `None` while there are other holders.
    pub fn into_frame(self) -> Option<Frame> {
        (self.holders() == 1).then(|| Frame {
            number: ManuallyDrop::new(self).number(),
        })
    }

    fn count(&self) -> &AtomicU16 {
        &ram().holders[self.number()]
    }

    /// Stays a holder, for a page-table entry to stand for.
    pub(crate) fn into_physical(self) -> usize {
        ManuallyDrop::new(self).number() * PAGE_SIZE
    }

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
        counted.expect("a frame has too many holders");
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
