//! The swap device, divided into slots of one page.
//!
//! Nothing in swap outlives a boot, so it is never flushed.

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

/// The most pages that go out in one disk command.
pub(crate) const CLUSTER_PAGES: usize = 8;

const SECTORS_PER_SLOT: usize = PAGE_SIZE / SECTOR_SIZE;
/// 1 GiB, whose map takes 32 kB of the heap.
const SLOTS_MAX: usize = 1 << 18;

struct Swap {
    device: &'static Block,
    slots: Lock<SlotMap>,
}

struct SlotMap {
    taken: Bitmap<Vec<u32>>,
    count: usize,
    used: usize,
    /// Where the last search ended. What follows is likely to be free, and in one piece.
    cursor: usize,
}

static SWAP: spin::Once<Swap> = spin::Once::new();

pub(crate) fn init() {
    let Some(device) = block::get(Role::Swap) else {
        return;
    };
    let count = (device.sector_count() as usize / SECTORS_PER_SLOT).min(SLOTS_MAX);
    let slots = Lock::new(SlotMap {
        taken: Bitmap::new(vec![0; bitmap::words_for(count)], count),
        count,
        used: 0,
        cursor: 0,
    });
    SWAP.call_once(|| Swap { device, slots });
}

pub(crate) fn slot_count() -> usize {
    SWAP.get().map_or(0, |swap| swap.slots.lock().count)
}

pub fn used_slots() -> usize {
    SWAP.get().map_or(0, |swap| swap.slots.lock().used)
}

fn swap() -> &'static Swap {
    SWAP.get().expect("a slot came from a swap device")
}

/// The ownership of one slot, which is freed on drop.
pub(crate) struct Slot(usize);

impl Slot {
    pub fn allocate() -> Option<Self> {
        let mut slots = SWAP.get()?.slots.lock();
        let search = |from| slots.taken.next_clear_run(from, 1);
        let number = search(slots.cursor).or_else(|| search(0))?.start;
        Some(slots.take(number))
    }

    /// The slot right after this one, if it is free.
    pub fn allocate_next(&self) -> Option<Self> {
        let mut slots = swap().slots.lock();
        let next = self.0 + 1;
        (next < slots.count && !slots.taken.get(next)).then(|| slots.take(next))
    }

    pub fn number(&self) -> usize {
        self.0
    }

    /// Gives up ownership, for page-table entries to hold.
    pub fn into_number(self) -> usize {
        ManuallyDrop::new(self).0
    }

    /// Takes ownership back from the last page-table entry that held it.
    pub fn from_number(number: usize) -> Self {
        Self(number)
    }
}

/// Fills the slot `first` and those after it, which the caller owns. May sleep.
pub(crate) fn write<'a>(
    first: usize,
    pages: impl Iterator<Item = &'a PageBytes>,
) -> Result<(), IoError> {
    let sectors: ArrayVec<&SectorBytes, { CLUSTER_PAGES * SECTORS_PER_SLOT }> =
        pages.flat_map(|page| page.as_chunks().0).collect();
    swap().device.write(first_sector(first), &sectors)
}

/// May sleep.
pub(crate) fn read(slot_number: usize, page: &mut PageBytes) -> Result<(), IoError> {
    let mut sectors: ArrayVec<&mut SectorBytes, SECTORS_PER_SLOT> =
        page.as_chunks_mut().0.iter_mut().collect();
    swap().device.read(first_sector(slot_number), &mut sectors)
}

fn first_sector(slot_number: usize) -> Sector {
    Sector((slot_number * SECTORS_PER_SLOT) as u32)
}

impl SlotMap {
    fn take(&mut self, number: usize) -> Slot {
        self.taken.set(number..number + 1);
        self.used += 1;
        self.cursor = number + 1;
        Slot(number)
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        let mut slots = swap().slots.lock();
        slots.taken.clear(self.0..self.0 + 1);
        slots.used -= 1;
    }
}
