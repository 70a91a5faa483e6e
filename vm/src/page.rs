//! Where each page of a process is. The page table itself records it, so there is no second
//! table to keep in step.
//!
//! ```text
//!  Unknown ──first touch──▶ At(place) ──fault──▶ Arriving(place) ──read──▶ resident
//!                               ▲                                             │
//!                               └───────written─────── Leaving ◀───evicted────┘
//! ```
//!
//! Every step but the first is taken under the frame table's lock. That lock is not held during
//! I/O; a page is `Arriving` or `Leaving` meanwhile, and whoever else wants it waits.

use threads::pagedir::{Entry, Mapped, PageDirectory};
use threads::palloc::Frame;
use threads::vaddr::UserPage;

use crate::pin::Pins;

/// Where the bytes of a page that is not resident are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    /// In the executable, or all zeros.
    Origin,
    MappedFile,
    /// The entries that name a slot own it together.
    Swap {
        slot_number: usize,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Away {
    /// Never touched. It may be no part of the address space at all.
    Unknown,
    At(Place),
    Arriving(Place),
    Leaving {
        frame_number: usize,
    },
}

impl Place {
    fn to_number(self) -> usize {
        match self {
            Self::Origin => 0,
            Self::MappedFile => 1,
            Self::Swap { slot_number } => 2 + slot_number,
        }
    }

    fn from_number(number: usize) -> Self {
        match number {
            0 => Self::Origin,
            1 => Self::MappedFile,
            _ => Self::Swap {
                slot_number: number - 2,
            },
        }
    }
}

impl Away {
    fn to_note(self) -> usize {
        match self {
            Self::Unknown => 0,
            Self::At(place) => place.to_number() << 2 | 1,
            Self::Arriving(place) => place.to_number() << 2 | 2,
            Self::Leaving { frame_number } => frame_number << 2 | 3,
        }
    }

    fn from_note(note: usize) -> Self {
        match (note & 3, note >> 2) {
            (0, _) => Self::Unknown,
            (1, number) => Self::At(Place::from_number(number)),
            (2, number) => Self::Arriving(Place::from_number(number)),
            (_, frame_number) => Self::Leaving { frame_number },
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum State {
    Resident(Mapped),
    Away(Away),
}

impl State {
    pub const UNKNOWN: Self = Self::Away(Away::Unknown);

    pub fn is_moving(self) -> bool {
        matches!(self, Self::Away(Away::Arriving(_) | Away::Leaving { .. }))
    }
}

/// The part of an address space that other processes reach through the frame table.
pub(crate) struct PageTable {
    pub directory: PageDirectory,
    pub pins: Pins,
}

impl PageTable {
    pub fn new(frame: Frame) -> Self {
        Self {
            directory: PageDirectory::new(frame),
            pins: Pins::default(),
        }
    }

    #[inline(never)]
    pub fn state(&self, page: UserPage) -> State {
        match self.directory.entry(page) {
            Entry::Present(mapped) => State::Resident(mapped),
            Entry::Absent { note } => State::Away(Away::from_note(note)),
        }
    }

    /// Unmaps the page if it was resident, and returns whether the process had written it.
    pub fn set_away(&self, page: UserPage, away: Away) -> bool {
        self.directory.set_note(page, away.to_note())
    }
}
