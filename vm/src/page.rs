//! The supplemental page table: where each page of a process is, also when it is not in a frame.
//!
//! The Pintos manual suggests a hash table beside the hardware's page table. Here the two are one.
//! The CPU ignores the other 31 bits of a page-table entry whose present bit is 0, so those bits
//! say where the page is, as Linux's swap entries do. A page goes through these [`PageState`]s:
//!
//! ```text
//!            first fault               any fault               read
//! Untouched ────────────▶ NotPresent ─────────────▶ PagingIn ───────▶ Present
//!                             ▲                                          │
//!                             └─────────────────── PagingOut ◀───────────┘
//!                               written, if dirty               eviction
//! ```
//!
//! There are three shortcuts. Code that another process has in a frame becomes `Present` with no
//! read. A page whose write fails goes back from `PagingOut` to `Present`. A page that is freed, as
//! by `munmap`, becomes `Untouched` again.
//!
//! Every step but the first is taken with the frame table locked. That lock is released during disk
//! I/O. The page is `PagingIn` or `PagingOut` meanwhile, and a thread that wants it waits.

use threads::pagedir::{PageDirectory, PresentPte, Pte};
use threads::palloc::Frame;
use threads::vaddr::UserPage;

use crate::pin::PinList;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PageState {
    /// The process has never used the page. Only its segments and regions can tell whether it may.
    Untouched,
    NotPresent(BackingStore),
    /// A thread is reading the page into a frame.
    PagingIn(BackingStore),
    /// The page is in a frame, and the CPU can use the entry.
    Present(PresentPte),
    /// The page has been unmapped for eviction, and its bytes are still in this frame.
    PagingOut {
        frame_number: usize,
    },
}

/// Where the bytes of a page come from when it is paged in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BackingStore {
    /// The page has its initial contents: the executable's bytes if it is in a segment, and
    /// otherwise zeros, as for a new page of the heap or a stack.
    ExecutableOrZeros,
    /// The file that is mapped at the page's address.
    MappedFile,
    /// After `fork`, entries of several processes may name one slot. `swap.rs` counts them.
    Swap { slot_number: usize },
}

/// One process's page table, and its pins. This is all that eviction needs of a process, so it is
/// what the reverse maps point to. No method sleeps.
pub(crate) struct SupplementalPageTable {
    pub directory: PageDirectory,
    pub pins: PinList,
}

impl SupplementalPageTable {
    /// Returns a table in which every page is `Untouched`. `frame` becomes the page directory.
    pub fn new(frame: Frame) -> Self {
        Self {
            directory: PageDirectory::new(frame),
            pins: PinList::default(),
        }
    }

    pub fn state(&self, page: UserPage) -> PageState {
        match self.directory.entry(page) {
            Pte::Present(pte) => PageState::Present(pte),
            Pte::NotPresent { software_bits } => PageState::decode(software_bits),
        }
    }

    /// Returns the number of the frame that `page` is present in, if it is present.
    pub fn frame_of(&self, page: UserPage) -> Option<usize> {
        match self.state(page) {
            PageState::Present(pte) => Some(pte.frame_number),
            _ => None,
        }
    }

    /// Puts `page` in any state but `Present`.
    pub fn set_state(&self, page: UserPage, state: PageState) {
        self.replace(page, state);
    }

    /// Like [`Self::set_state`], for a page that may be present. Returns the dirty bit of the old
    /// entry, which may be the only record that the page was written.
    pub fn replace(&self, page: UserPage, state: PageState) -> bool {
        self.directory.set_not_present(page, state.encode())
    }
}

// The encoding of an entry that is not present. `utils/gdb/pintos_process.py` decodes it too.
//
//      31                               3   2   1   0
//     ┌───────────────────────────────────┬───────┬───┐
//     │ backing store, or frame number    │ state │ 0 │ the present bit
//     └───────────────────────────────────┴───────┴───┘
//
// For example, `NotPresent` (1) in swap slot 5 (store 2 + 5) is the entry 0b111_01_0. A new page
// table is all zeros, which is `Untouched`.
impl PageState {
    fn encode(self) -> usize {
        match self {
            Self::Untouched => 0,
            Self::NotPresent(store) => store.encode() << 2 | 1,
            Self::PagingIn(store) => store.encode() << 2 | 2,
            Self::PagingOut { frame_number } => frame_number << 2 | 3,
            Self::Present(_) => panic!("only mapping a frame makes a page present"),
        }
    }

    fn decode(software_bits: usize) -> Self {
        match (software_bits & 3, software_bits >> 2) {
            (0, _) => Self::Untouched,
            (1, store) => Self::NotPresent(BackingStore::decode(store)),
            (2, store) => Self::PagingIn(BackingStore::decode(store)),
            (_, frame_number) => Self::PagingOut { frame_number },
        }
    }
}

impl BackingStore {
    fn encode(self) -> usize {
        match self {
            Self::ExecutableOrZeros => 0,
            Self::MappedFile => 1,
            Self::Swap { slot_number } => 2 + slot_number,
        }
    }

    fn decode(number: usize) -> Self {
        match number {
            0 => Self::ExecutableOrZeros,
            1 => Self::MappedFile,
            _ => Self::Swap {
                slot_number: number - 2,
            },
        }
    }
}
