//! Page replacement: choosing a *victim* page, and evicting it so that its frame can be used again.
//!
//! The policy is the clock (second-chance) algorithm, which approximates least recently used. It
//! is global: the victim may belong to any process. A hand goes round the frame table, clears the
//! accessed bit of each page that has it set, and stops at a page that does not.
//!
//! # Example
//!
//! The hand is at frame 700, and a page fault needs a frame.
//!
//! | Frame | Page | What happens |
//! |---|---|---|
//! | 700 | code, accessed | The page loses its accessed bit, and stays for another round. |
//! | 701 | a pinned buffer | The page stays. |
//! | 702 | heap, dirty, not accessed | The page is the victim. |
//!
//! The victim becomes `PagingOut`, so its process can no longer change it, and would wait in a page
//! fault if it tried. The page is written to swap slot 5 while the frame table is unlocked. Then
//! its page-table entry names slot 5, and frame 702 goes to the faulting thread. A dirty page of a
//! mapped file would have been written to that file, and a clean page not at all.
//!
//! A disk command costs more than its sectors. So if the pages that follow the victim in its
//! process are dirty and not accessed too, the same command evicts them, and their frames become
//! free. That is *swap clustering*.
//!
//! If a parent and its child shared the frame, both lose it, the page is written once, and both
//! entries name slot 5. Each process later reads the page into a frame of its own.
//!
//! # When swap is full or absent
//!
//! Then only clean pages and those of mapped files can be evicted, and they may be a few dozen
//! among 100,000. So the hand stays where it is, and the same algorithm goes round a queue that has
//! just those pages (`frame_queue.rs`).

use arrayvec::ArrayVec;
use threads::preemption;
use threads::vaddr::PAGE_SIZE;

use crate::error::WriteTarget;
use crate::frame::{self, EmptyFrame, FrameEntry, FrameTable, FrameTableGuard};
use crate::statistics;
use crate::swap::{self, CLUSTER_PAGES, SwapSlot};

pub(crate) enum EvictError {
    /// No page can be evicted just now. Each is pinned, in use, not a candidate, or without a slot.
    NoVictim,
    /// The disk failed. The victim has been mapped again, with its changes.
    WriteFailed(WriteTarget),
}

/// Which pages may be evicted. `frame_allocator.rs` narrows the choice after a disk error.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Candidates {
    All,
    Clean,
    Dirty,
}

/// Unmapped pages that one disk command writes. Only pages for swap come more than one at a time.
type Cluster = ArrayVec<FrameEntry, CLUSTER_PAGES>;

/// Evicts a page that has not been used lately, and returns its frame. May sleep.
pub(crate) fn evict(
    mut frames: FrameTableGuard,
    candidates: Candidates,
) -> Result<EmptyFrame, EvictError> {
    let may_write_to_swap = candidates != Candidates::Clean
        && (swap::has_free_slot() || frames.next_owning_a_slot().is_some());
    let victim = if may_write_to_swap {
        frames.unmap_any_victim(candidates)
    } else {
        frames.unmap_victim_needing_no_slot(candidates)
    };
    let mut victim = victim.ok_or(EvictError::NoVictim)?;
    if !victim.dirty {
        return Ok(victim.finish_eviction());
    }
    if victim.mapped_file.is_none() {
        // Free the slot of any old copy. A new slot is likelier to have free ones after it.
        victim.swap_slot = None;
        victim.swap_slot = SwapSlot::allocate().or_else(|| frames.reclaim_swap_slot());
        if victim.swap_slot.is_none() {
            // The page was clean when it was chosen, and a thread wrote it before it was unmapped.
            victim.remap(&mut frames);
            return Err(EvictError::NoVictim);
        }
    }
    page_out(frames, victim)
}

/// Writes a dirty victim to its backing store, and returns a frame. The pages after the victim are
/// evicted too if the same disk command can write them, and the extra frames become free.
fn page_out(mut frames: FrameTableGuard, victim: FrameEntry) -> Result<EmptyFrame, EvictError> {
    let target = match victim.mapped_file {
        Some(_) => WriteTarget::MappedFile,
        None => WriteTarget::Swap,
    };
    let mut cluster = Cluster::new();
    cluster.push(victim);
    while !cluster.is_full()
        && let Some(next) = frames.unmap_next_page(&cluster[cluster.len() - 1])
    {
        cluster.push(next);
    }
    let (is_written, mut frames) = frame::write_unlocked(frames, || write_cluster(&mut cluster));
    let mut result = Err(EvictError::WriteFailed(target));
    for entry in cluster.drain(..) {
        if is_written {
            // The caller needs one frame. Replacing the previous result frees its frame.
            result = Ok(entry.finish_eviction());
        } else {
            entry.remap(&mut frames);
        }
    }
    result
}

/// Returns whether the write succeeded.
fn write_cluster(cluster: &mut Cluster) -> bool {
    let first = &cluster[0];
    if let Some(file) = &first.mapped_file {
        return file.write_page(first.page, &first.frame).is_ok();
    }
    let first_slot = first.swap_slot.as_ref().expect("no swap slot").number();
    let pages = (cluster.iter_mut()).map(|entry| {
        entry
            .frame
            .bytes_if_unique()
            .expect("the frame is unmapped")
    });
    swap::write(first_slot, pages).is_ok()
}

impl FrameTable {
    /// The clock algorithm. The hand goes round twice, because the first round may only clear
    /// accessed bits.
    fn unmap_any_victim(&mut self, candidates: Candidates) -> Option<FrameEntry> {
        (0..2 * self.entries.len()).find_map(|_| {
            statistics::count_search_step();
            let number = self.clock_hand;
            self.clock_hand = (number + 1) % self.entries.len();
            self.unmap_if_evictable(number, candidates)
        })
    }

    /// The same algorithm, over only the pages that can be evicted without a new swap slot.
    fn unmap_victim_needing_no_slot(&mut self, candidates: Candidates) -> Option<FrameEntry> {
        (0..2 * self.round_needing_no_slot()).find_map(|_| {
            let number = self.next_needing_no_slot()?;
            self.unmap_if_evictable(number, candidates)
        })
    }

    /// One step of the clock: if the page in frame `number` can be the victim, unmaps it and takes
    /// its entry out of the table.
    fn unmap_if_evictable(&mut self, number: usize, candidates: Candidates) -> Option<FrameEntry> {
        let entry = self.entries[number].as_mut()?;
        // Threads pin and write pages without our lock, so none may run until the page is unmapped.
        let preemption_off = preemption::disable();
        let is_candidate = match candidates {
            Candidates::All => true,
            Candidates::Clean => !entry.is_dirty(),
            Candidates::Dirty => entry.is_dirty(),
        };
        if !is_candidate || entry.test_and_clear_accessed() || entry.is_pinned(&preemption_off) {
            return None;
        }
        entry.unmap();
        self.entries[number].take()
    }

    /// Swap clustering: unmaps the virtual page after `previous` and gives it the next swap slot,
    /// if that page is dirty and not accessed, and that slot is free.
    fn unmap_next_page(&mut self, previous: &FrameEntry) -> Option<FrameEntry> {
        let previous_slot = previous.swap_slot.as_ref()?;
        let page = previous.page.start().offset(PAGE_SIZE).page()?;
        let number = previous.frame_of_neighbor(page)?;
        let next = self.entry(number);
        if next.is_accessed() || !next.is_dirty() || next.mapped_file.is_some() {
            return None;
        }
        let slot = previous_slot.allocate_next()?;
        let mut next = self.unmap_if_evictable(number, Candidates::All)?;
        next.swap_slot = Some(slot);
        Some(next)
    }

    /// Takes the swap slot of some page that is in a frame. Such a page keeps its slot only to save
    /// a write. `commit.rs` counts each page once, so when swap is full such slots must be given
    /// up.
    fn reclaim_swap_slot(&mut self) -> Option<SwapSlot> {
        let number = self.next_owning_a_slot()?;
        let entry = self.entry(number);
        entry.dirty = true;
        entry.swap_slot.take()
    }
}
