//! The swap device, and the swap table that says which of its slots are in use.
//!
//! A *slot* is 8 adjacent sectors and holds one page. Nothing in swap outlives a boot, so the
//! device is never flushed. Every function here may sleep.
//!
//! A slot in use belongs either to a [`SwapSlot`], or to the page-table entries that store its
//! number. After `fork` there may be several of those, so the swap table counts them.

use alloc::vec;
use alloc::vec::Vec;
use core::mem::ManuallyDrop;

use arrayvec::ArrayVec;
use devices::block::{self, Block};
use pintos_lib::bitmap::{self, Bitmap};
use pintos_lib::block::{BlockDevice, IoError, SECTOR_SIZE, Sector, SectorBytes};
use pintos_lib::partition::Role;
use threads::palloc::{self, Frame};
use threads::synch::Lock;
use threads::vaddr::{PAGE_SIZE, PageBytes};

/// The most pages that one disk command writes. A command costs more than its sectors do, but the
/// list of the sectors lies on a small kernel stack.
pub(crate) const CLUSTER_PAGES: usize = 8;

const SECTORS_PER_SLOT: usize = PAGE_SIZE / SECTOR_SIZE;
/// Swap beyond 1 GiB is left unused, so that the bitmap takes at most 32 kB of the kernel heap.
const SLOTS_MAX: usize = 1 << 18;
const COUNTS_PER_FRAME: usize = PAGE_SIZE / size_of::<u16>();

struct Swap {
    device: &'static Block,
    table: Lock<SwapTable>,
}

struct SwapTable {
    in_use: Bitmap<Vec<u32>>,
    /// For each slot, a `u16` that says how many page-table entries store its number. The counts
    /// have frames of their own, since those of a large device would not fit in a small heap.
    reference_counts: Vec<Frame>,
    slot_count: usize,
    used_count: usize,
    /// The slot after the one last allocated. Searching from here (next fit) tends to find a slot
    /// that has free slots after it.
    cursor: usize,
}

/// Empty if the machine has no swap device.
static SWAP: spin::Once<Swap> = spin::Once::new();

pub(crate) fn init() {
    let Some(device) = block::get(Role::Swap) else {
        return;
    };
    // The counts get at most a quarter of the frames. That is a limit only in less than 4 MB.
    let slots_max = SLOTS_MAX.min(palloc::free_frames() / 4 * COUNTS_PER_FRAME);
    let slot_count = (device.sector_count() as usize / SECTORS_PER_SLOT).min(slots_max);
    let reference_counts = (0..slot_count.div_ceil(COUNTS_PER_FRAME))
        .map(|_| Frame::allocate().expect("the frames are free"))
        .collect();
    let table = Lock::new(SwapTable {
        in_use: Bitmap::new(vec![0; bitmap::words_for(slot_count)], slot_count),
        reference_counts,
        slot_count,
        used_count: 0,
        cursor: 0,
    });
    SWAP.call_once(|| Swap { device, table });
}

pub(crate) fn slot_count() -> usize {
    SWAP.get().map_or(0, |swap| swap.table.lock().slot_count)
}

/// Returns how many swap slots are allocated.
pub fn used_slots() -> usize {
    SWAP.get().map_or(0, |swap| swap.table.lock().used_count)
}

/// Returns whether [`SwapSlot::allocate`] would succeed.
pub(crate) fn has_free_slot() -> bool {
    SWAP.get().is_some_and(|swap| !swap.table.lock().is_full())
}

/// Records that one more page-table entry stores the number of this slot.
pub(crate) fn add_reference(slot_number: usize) {
    let mut table = swap().table.lock();
    let count = table.reference_count(slot_number);
    *count = (u16::from_ne_bytes(*count) + 1).to_ne_bytes();
}

/// Records that a page-table entry has stopped storing the number of this slot. If that was the
/// last one, the caller gets the slot.
pub(crate) fn remove_reference(slot_number: usize) -> Option<SwapSlot> {
    let mut table = swap().table.lock();
    let count = table.reference_count(slot_number);
    let left = u16::from_ne_bytes(*count) - 1;
    *count = left.to_ne_bytes();
    (left == 0).then(|| SwapSlot(slot_number))
}

fn swap() -> &'static Swap {
    SWAP.get().expect("a slot came from a swap device")
}

/// Owns one swap slot, and frees it when dropped.
pub(crate) struct SwapSlot(usize);

impl SwapSlot {
    /// Returns `None` if swap is full, or if there is no swap device.
    pub fn allocate() -> Option<Self> {
        let mut table = SWAP.get()?.table.lock();
        if table.is_full() {
            return None;
        }
        let search = |from| table.in_use.next_clear_run(from, 1);
        let number = search(table.cursor).or_else(|| search(0))?.start;
        Some(table.take(number))
    }

    /// Allocates the slot right after this one, if it is free.
    pub fn allocate_next(&self) -> Option<Self> {
        let mut table = swap().table.lock();
        let next = self.0 + 1;
        (next < table.slot_count && !table.in_use.get(next)).then(|| table.take(next))
    }

    pub fn number(&self) -> usize {
        self.0
    }

    /// Leaves the slot allocated, and returns its number for this many page-table entries to store.
    pub fn into_number(self, references: u16) -> usize {
        *swap().table.lock().reference_count(self.0) = references.to_ne_bytes();
        ManuallyDrop::new(self).0
    }
}

impl Drop for SwapSlot {
    fn drop(&mut self) {
        let mut table = swap().table.lock();
        table.in_use.clear(self.0..self.0 + 1);
        table.used_count -= 1;
    }
}

impl SwapTable {
    fn is_full(&self) -> bool {
        self.used_count == self.slot_count
    }

    fn reference_count(&mut self, number: usize) -> &mut [u8; 2] {
        let frame = &mut self.reference_counts[number / COUNTS_PER_FRAME];
        &mut frame.bytes_mut().as_chunks_mut().0[number % COUNTS_PER_FRAME]
    }

    fn take(&mut self, number: usize) -> SwapSlot {
        self.in_use.set(number..number + 1);
        self.used_count += 1;
        self.cursor = number + 1;
        SwapSlot(number)
    }
}

/// Writes up to [`CLUSTER_PAGES`] pages to `first_slot` and the slots after it, which the caller
/// owns.
// Not inlined, so that its array is off the stack when an eviction writes to a file instead.
#[inline(never)]
pub(crate) fn write<'a>(
    first_slot: usize,
    pages: impl Iterator<Item = &'a PageBytes>,
) -> Result<(), IoError> {
    let sectors: ArrayVec<&SectorBytes, { CLUSTER_PAGES * SECTORS_PER_SLOT }> =
        pages.flat_map(|page| page.as_chunks().0).collect();
    swap().device.write(first_sector(first_slot), &sectors)
}

/// Reads a slot into `page`. The slot stays allocated.
pub(crate) fn read(slot_number: usize, page: &mut PageBytes) -> Result<(), IoError> {
    let mut sectors: ArrayVec<&mut SectorBytes, SECTORS_PER_SLOT> =
        page.as_chunks_mut().0.iter_mut().collect();
    swap().device.read(first_sector(slot_number), &mut sectors)
}

fn first_sector(slot_number: usize) -> Sector {
    Sector((slot_number * SECTORS_PER_SLOT) as u32)
}
