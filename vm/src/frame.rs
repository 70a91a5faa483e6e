//! The frame table: which user page is in each frame, and where that page's backing store is.
//!
//! One lock guards the table, the reverse maps, and every move of a page into or out of a frame.
//! Except at shutdown it is never held during I/O, so a page fault need not wait for another
//! thread's disk transfer. A frame that is being read or written has no entry, so the clock cannot
//! choose it. Page tables and kernel stacks are never evicted, so their frames have none either.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::sync::atomic::{AtomicU16, Ordering::Relaxed};

use threads::pagedir::{Access, PresentPte};
use threads::palloc::{self, Frame, SharedFrame};
use threads::preemption::PreemptionOff;
use threads::synch::{Condvar, Lock, LockGuard};
use threads::trace;
use threads::trace::Eviction;
use threads::vaddr::UserPage;

use crate::frame_queue::FrameQueue;
use crate::frame_quota::FrameQuota;
use crate::mapped_file::MappedFile;
use crate::page::{BackingStore, PageState, SupplementalPageTable};
use crate::reverse_map::{Position, ReverseMap};
use crate::swap::SwapSlot;

pub(crate) struct FrameTable {
    /// Indexed by frame number. The length covers only the frames that have ever held a user page,
    /// which keeps the clock's round short. The capacity covers all, so growing cannot fail.
    pub entries: Vec<Option<FrameEntry>>,
    /// The number of the frame that the clock algorithm looks at next.
    pub clock_hand: usize,
    /// Has every frame whose page can be evicted without a new swap slot, and perhaps others.
    needing_no_slot: FrameQueue,
    /// Has every frame whose page owns a swap slot, and perhaps others.
    owning_a_slot: FrameQueue,
    /// How many calls of [`write_unlocked`] are under way. `shutdown.rs` waits for them.
    pub writes_in_progress: usize,
    pub is_shutting_down: bool,
}

/// A frame that holds a user page.
pub(crate) struct FrameEntry {
    pub frame: SharedFrame,
    /// The virtual page, which is the same in every process that maps the frame.
    pub page: UserPage,
    /// Leads to the page tables that map the frame, its *sharers*.
    reverse_map: Arc<ReverseMap>,
    /// The sharer at which a walk of the reverse map starts.
    first_sharer: Position,
    /// The backing store, if the page belongs to a mapped file.
    pub mapped_file: Option<Arc<MappedFile>>,
    /// The backing store, if the page has a copy in swap. A page with neither this nor a mapped
    /// file is backed by the executable, or by zeros.
    pub swap_slot: Option<SwapSlot>,
    /// The page differs from its backing store, even if no sharer has its dirty bit set. The CPU
    /// sets that bit only in the writer's page-table entry, so it is saved here before that is
    /// replaced.
    pub dirty: bool,
    quota: FrameQuota,
}

/// A frame that has been allocated for a user page, and holds none yet. Dropping it frees it.
pub(crate) struct EmptyFrame {
    pub frame: Frame,
    pub quota: FrameQuota,
}

pub(crate) type FrameTableGuard = LockGuard<'static, FrameTable>;

pub(crate) static FRAME_TABLE: Lock<FrameTable> = Lock::new(FrameTable {
    entries: Vec::new(),
    clock_hand: 0,
    needing_no_slot: FrameQueue::new(),
    owning_a_slot: FrameQueue::new(),
    writes_in_progress: 0,
    is_shutting_down: false,
});

/// Signalled whenever the read or write of a page ends.
pub(crate) static PAGE_IO_DONE: Condvar = Condvar::new();

/// For each frame whose page is paging out, how many page-table entries say so. `fork` adds to the
/// count while the frame's entry is out of the table, so the count cannot be in the entry.
static PAGING_OUT_COUNTS: spin::Once<Vec<AtomicU16>> = spin::Once::new();

pub(crate) fn init() {
    let limit = palloc::frame_number_limit();
    let mut frames = FRAME_TABLE.lock();
    frames.entries.reserve_exact(limit);
    frames.needing_no_slot.reserve(limit);
    frames.owning_a_slot.reserve(limit);
    PAGING_OUT_COUNTS.call_once(|| (0..limit).map(|_| AtomicU16::new(0)).collect());
}

fn paging_out_count(frame_number: usize) -> &'static AtomicU16 {
    &PAGING_OUT_COUNTS.get().expect("`init` has run")[frame_number]
}

/// Waits until `page` is neither paging in nor paging out. Returns the locked frame table and the
/// page's state.
pub(crate) fn lock_after_io(
    page_table: &SupplementalPageTable,
    page: UserPage,
) -> (FrameTableGuard, PageState) {
    let mut frames = FRAME_TABLE.lock();
    // This misses the end of a transfer only if the clock has evicted the page again by then.
    loop {
        match page_table.state(page) {
            PageState::PagingIn(_) | PageState::PagingOut { .. } => {
                frames = PAGE_IO_DONE.wait(frames);
            }
            state => return (frames, state),
        }
    }
}

/// Unlocks the frame table, calls `write`, and locks the table again. Threads that wait for a page
/// that is paging out look at it again once the returned guard is dropped.
pub(crate) fn write_unlocked<T>(
    mut frames: FrameTableGuard,
    write: impl FnOnce() -> T,
) -> (T, FrameTableGuard) {
    if frames.is_shutting_down {
        // The shutdown is waiting for the count to reach 0, so it must not rise again.
        return (write(), frames);
    }
    frames.writes_in_progress += 1;
    drop(frames);
    let result = write();
    let mut frames = FRAME_TABLE.lock();
    frames.writes_in_progress -= 1;
    PAGE_IO_DONE.notify_all();
    (result, frames)
}

impl FrameTable {
    pub fn insert(&mut self, entry: FrameEntry) {
        let number = entry.frame.number();
        if number >= self.entries.len() {
            self.entries.resize_with(number + 1, || None);
        }
        // The page has only just been mapped, so no sharer's dirty bit is worth a look yet.
        if !entry.dirty || entry.mapped_file.is_some() {
            self.needing_no_slot.push(number);
        }
        if entry.swap_slot.is_some() {
            self.owning_a_slot.push(number);
        }
        self.entries[number] = Some(entry);
    }

    /// Goes round the frames whose pages are clean or belong to a mapped file: returns the next.
    pub fn next_needing_no_slot(&mut self) -> Option<usize> {
        let needs_no_slot = |entry: &FrameEntry| entry.mapped_file.is_some() || !entry.is_dirty();
        (self.needing_no_slot)
            .rotate(|number| self.entries[number].as_ref().is_some_and(needs_no_slot))
    }

    /// Returns how many calls of [`Self::next_needing_no_slot`] are sure to make a whole round.
    pub fn round_needing_no_slot(&self) -> usize {
        self.needing_no_slot.len()
    }

    /// Goes round the frames whose pages own a swap slot: returns the next.
    pub fn next_owning_a_slot(&mut self) -> Option<usize> {
        let owns_a_slot = |entry: &FrameEntry| entry.swap_slot.is_some();
        (self.owning_a_slot).rotate(|number| self.entries[number].as_ref().is_some_and(owns_a_slot))
    }

    /// Records that `fork` has copied a page-table entry that is paging out of this frame.
    pub fn add_former_sharer(&mut self, frame_number: usize) {
        paging_out_count(frame_number).fetch_add(1, Relaxed);
    }

    /// Returns the entry of a frame that some process maps.
    pub fn entry(&mut self, frame_number: usize) -> &mut FrameEntry {
        (self.entries[frame_number].as_mut()).expect("a mapped frame is in the table")
    }
}

/// The caller of each method holds the frame table's lock.
impl FrameEntry {
    /// Returns an entry for a clean page that has neither a mapped file nor a swap slot. The caller
    /// goes on to map it into the page table at `first_sharer`.
    pub fn new(
        empty: EmptyFrame,
        page: UserPage,
        reverse_map: &Arc<ReverseMap>,
        first_sharer: Position,
    ) -> Self {
        Self {
            frame: empty.frame.share(),
            page,
            reverse_map: Arc::clone(reverse_map),
            first_sharer,
            mapped_file: None,
            swap_slot: None,
            dirty: false,
            quota: empty.quota,
        }
    }

    /// Makes the page present in `page_table`, which is a member of this entry's reverse map.
    pub fn map_into(&self, page_table: &SupplementalPageTable, access: Access) {
        (page_table.directory).map(self.page, self.frame.clone(), access);
    }

    /// Records that the page table at `position` has stopped mapping the frame. `was_written` is
    /// the dirty bit that its entry had, which may be the only record of a write.
    pub fn remove_sharer(&mut self, position: Position, was_written: bool) {
        self.dirty |= was_written;
        if position == self.first_sharer && self.sharer_count() > 0 {
            let members = self.reverse_map.members();
            let next = (members.starting_at(position)).find(|(_, it)| self.pte_in(it).is_some());
            (self.first_sharer, _) = next.expect("every sharer is in the reverse map");
        }
    }

    /// Returns the frame in which this frame's first sharer has another `page`, if it has.
    pub fn frame_of_neighbor(&self, page: UserPage) -> Option<usize> {
        let members = self.reverse_map.members();
        let (_, sharer) = members.starting_at(self.first_sharer).next()?;
        sharer.frame_of(page)
    }

    /// Returns how many page tables map the frame. This entry holds the one other reference.
    pub fn sharer_count(&self) -> usize {
        self.frame.reference_count() - 1
    }

    /// Returns whether the page differs from its backing store.
    pub fn is_dirty(&self) -> bool {
        self.dirty || self.any_sharer(|_, pte| pte.dirty)
    }

    /// Returns whether any sharer's accessed bit (the textbook's reference bit) is set.
    pub fn is_accessed(&self) -> bool {
        self.any_sharer(|_, pte| pte.accessed)
    }

    /// Clears every sharer's accessed bit, and returns whether any was set.
    pub fn test_and_clear_accessed(&self) -> bool {
        let mut was_accessed = false;
        self.for_each_sharer(|sharer| {
            was_accessed |= sharer.directory.test_and_clear_accessed(self.page);
        });
        was_accessed
    }

    /// Threads pin without the frame table's lock, so the answer holds only while preemption stays
    /// off.
    pub fn is_pinned(&self, _: &PreemptionOff) -> bool {
        self.any_sharer(|sharer, _| sharer.pins.is_pinned(self.page))
    }

    /// Starts an eviction: makes the page `PagingOut` in every sharer, and collects their dirty
    /// bits in `self.dirty`. [`Self::finish_eviction`] or [`Self::remap`] must follow.
    pub fn unmap(&mut self) {
        paging_out_count(self.frame.number()).store(self.sharer_count() as u16, Relaxed);
        let mut was_written = false;
        self.for_each_sharer(|sharer| was_written |= sharer.replace(self.page, self.paging_out()));
        self.dirty |= was_written;
    }

    /// Ends an eviction, once the backing store is up to date: makes the page `NotPresent` in every
    /// former sharer, and returns the frame. The swap slot passes to their page-table entries.
    pub fn finish_eviction(mut self) -> EmptyFrame {
        let (store, eviction) = match (self.swap_slot.take(), &self.mapped_file) {
            (Some(slot), _) => {
                let slot_number = slot.into_number(self.former_sharer_count());
                (BackingStore::Swap { slot_number }, Eviction::ToSwap)
            }
            (None, Some(_)) => (BackingStore::MappedFile, Eviction::ToFile),
            (None, None) => (BackingStore::ExecutableOrZeros, Eviction::Clean),
        };
        let (address, frame_number) = (self.page.start().0, self.frame.number());
        let eviction = if self.dirty {
            eviction
        } else {
            Eviction::Clean
        };
        trace!(Evicted(address, frame_number, eviction));
        let state = PageState::NotPresent(store);
        self.for_each_former_sharer(|sharer| sharer.set_state(self.page, state));
        EmptyFrame {
            frame: self.frame.into_frame().expect("the frame is unmapped"),
            quota: self.quota,
        }
    }

    /// Cancels an eviction: maps the page again and puts the entry back. The page is mapped
    /// read-only in case it is shared. If it is not, the next write fault makes it writable.
    pub fn remap(self, frames: &mut FrameTable) {
        self.for_each_former_sharer(|sharer| self.map_into(sharer, Access::Read));
        frames.insert(self);
    }

    fn paging_out(&self) -> PageState {
        let frame_number = self.frame.number();
        PageState::PagingOut { frame_number }
    }

    fn former_sharer_count(&self) -> u16 {
        paging_out_count(self.frame.number()).load(Relaxed)
    }

    /// Returns the entry with which `page_table` maps this frame, if it does.
    fn pte_in(&self, page_table: &SupplementalPageTable) -> Option<PresentPte> {
        match page_table.state(self.page) {
            PageState::Present(pte) if pte.frame_number == self.frame.number() => Some(pte),
            _ => None,
        }
    }

    /// Walks the reverse map until `test` accepts a page table that maps this frame.
    fn any_sharer(&self, mut test: impl FnMut(&SupplementalPageTable, PresentPte) -> bool) -> bool {
        (self.reverse_map.members().starting_at(self.first_sharer))
            .filter_map(|(_, member)| Some((member, self.pte_in(member)?)))
            .take(self.sharer_count())
            .any(|(sharer, pte)| test(sharer, pte))
    }

    fn for_each_sharer(&self, mut visit: impl FnMut(&SupplementalPageTable)) {
        self.any_sharer(|sharer, _| {
            visit(sharer);
            false
        });
    }

    /// Visits each page table in which the page is paging out of this frame.
    fn for_each_former_sharer(&self, visit: impl Fn(&SupplementalPageTable)) {
        (self.reverse_map.members().starting_at(self.first_sharer))
            .filter(|(_, member)| member.state(self.page) == self.paging_out())
            .take(self.former_sharer_count().into())
            .for_each(|(_, sharer)| visit(sharer));
    }
}
