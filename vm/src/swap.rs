//! The swap device, and the swap table that says which of its slots are in use.
//!
//! A *slot* is 8 adjacent sectors and holds one page. Nothing in swap outlives a boot, so the
//! device is never flushed. Every function here may sleep.

use alloc::vec;
use alloc::vec::Vec;
use core::mem::ManuallyDrop;

use arrayvec::ArrayVec;
use devices::block::{self, Block};
use pintos_lib::bitmap::{self, Bitmap};
use pintos_lib::block::{BlockDevice, IoError, SECTOR_SIZE, Sector, SectorBytes};
use pintos_lib::partition::Role;
use threads::synch::Lock;
use threads::vaddr::{PAGE_SIZE, PageBytes};

/// The most pages that one disk command writes. A command costs more than its sectors do, but the
/// list of the sectors lies on a small kernel stack.
pub(crate) const CLUSTER_PAGES: usize = 8;

const SECTORS_PER_SLOT: usize = PAGE_SIZE / SECTOR_SIZE;
/// Swap beyond 1 GiB is left unused, so that the bitmap takes at most 32 kB of the kernel heap.
const SLOTS_MAX: usize = 1 << 18;

struct Swap {
    device: &'static Block,
    table: Lock<SwapTable>,
}

struct SwapTable {
    in_use: Bitmap<Vec<u32>>,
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
    let slot_count = (device.sector_count() as usize / SECTORS_PER_SLOT).min(SLOTS_MAX);
    let table = Lock::new(SwapTable {
        in_use: Bitmap::new(vec![0; bitmap::words_for(slot_count)], slot_count),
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

fn swap() -> &'static Swap {
    SWAP.get().expect("a slot came from a swap device")
}

/// Owns one swap slot, and frees it when dropped.
pub(crate) struct SwapSlot(usize);

impl SwapSlot {
    /// Returns `None` if swap is full, or if there is no swap device.
    pub fn allocate() -> Option<Self> {
        let mut table = SWAP.get()?.table.lock();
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

    /// Leaves the slot allocated, and returns its number for page-table entries to store.
    pub fn into_number(self) -> usize {
        ManuallyDrop::new(self).0
    }

    /// Undoes [`Self::into_number`], once no page-table entry stores the number any more.
    pub fn from_number(number: usize) -> Self {
        Self(number)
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
    fn take(&mut self, number: usize) -> SwapSlot {
        self.in_use.set(number..number + 1);
        self.used_count += 1;
        self.cursor = number + 1;
        SwapSlot(number)
    }
}

/// Writes up to [`CLUSTER_PAGES`] pages to `first_slot` and the slots after it, which the caller
/// owns.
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
