//! The layout of virtual memory, and the types for addresses in its user part.
//!
//! | From         | Holds                                 |
//! |--------------|---------------------------------------|
//! | 0            | the running process                   |
//! | `0xc0000000` | all RAM, the kernel's image included  |
//! | `0xe0000000` | the ring of a traced run              |
//! | `0xf0000000` | kernel stacks, each above a guard page |

use core::ops::Range;

use super::pte::ENTRIES;

pub const PAGE_SIZE: usize = 4096;

/// Where user memory ends, and where the kernel sees physical address 0.
pub const PHYS_BASE: usize = 0xc000_0000;

/// The kernel leaves RAM beyond this unused.
pub const RAM_MAX: usize = 512 << 20;

pub(crate) const TRACE_RING_BASE: usize = PHYS_BASE + RAM_MAX;
pub(crate) const STACKS_BASE: usize = 0xf000_0000;

pub type PageBytes = [u8; PAGE_SIZE];

/// Where the kernel sees a physical address.
pub const fn kernel_pointer<T>(physical: usize) -> *mut T {
    (PHYS_BASE + physical) as *mut T
}

/// What a program claims to be an address in its memory. Only `vm` turns one into bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct UserAddress(pub usize);

impl UserAddress {
    /// Sticks at the top of memory, which is no valid user address, instead of wrapping.
    pub const fn offset(self, bytes: usize) -> Self {
        Self(self.0.saturating_add(bytes))
    }

    /// How many bytes from here on lie in the same page.
    pub const fn rest_of_page(self) -> usize {
        PAGE_SIZE - self.offset_in_page()
    }

    pub const fn offset_in_page(self) -> usize {
        self.0 % PAGE_SIZE
    }

    /// The page that holds this address, unless it is the kernel's.
    pub const fn page(self) -> Option<UserPage> {
        if self.0 < PHYS_BASE {
            Some(UserPage(self.0 / PAGE_SIZE))
        } else {
            None
        }
    }
}

/// A page below [`PHYS_BASE`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct UserPage(usize);

impl UserPage {
    pub const fn number(self) -> usize {
        self.0
    }

    pub const fn start(self) -> UserAddress {
        UserAddress(self.0 * PAGE_SIZE)
    }

    /// All the pages that have their entries in the same page table.
    pub const fn table_mates(self) -> UserPages {
        let first = self.0 / ENTRIES * ENTRIES;
        UserPages {
            first,
            end: first + ENTRIES,
        }
    }
}

/// A run of adjacent user pages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct UserPages {
    first: usize,
    end: usize,
}

impl UserPages {
    /// The pages that hold `length` bytes from `start` on, unless they wrap or reach the kernel.
    pub fn covering(start: UserAddress, length: usize) -> Option<Self> {
        let end = start.offset(length).0;
        (end <= PHYS_BASE).then(|| Self {
            first: start.0 / PAGE_SIZE,
            end: end.div_ceil(PAGE_SIZE),
        })
    }

    pub const fn start(self) -> UserAddress {
        UserAddress(self.first * PAGE_SIZE)
    }

    pub const fn end(self) -> UserAddress {
        UserAddress(self.end * PAGE_SIZE)
    }

    /// Those from `page` on.
    pub fn starting_at(self, page: UserPage) -> Self {
        Self {
            first: page.0.clamp(self.first, self.end),
            end: self.end,
        }
    }

    /// At most the first `count` of them.
    pub fn first(self, count: usize) -> Self {
        Self {
            first: self.first,
            end: self.end.min(self.first + count),
        }
    }

    /// All but the first `count` of them.
    pub fn skip(self, count: usize) -> Self {
        self.starting_at(UserPage(self.first + count))
    }

    pub const fn count(self) -> usize {
        self.end - self.first
    }

    pub const fn numbers(self) -> Range<usize> {
        self.first..self.end
    }

    pub fn contains(self, page: UserPage) -> bool {
        self.numbers().contains(&page.0)
    }

    pub const fn overlaps(self, other: Self) -> bool {
        self.first < other.end && other.first < self.end
    }

    pub fn iter(self) -> impl Iterator<Item = UserPage> {
        self.numbers().map(UserPage)
    }

    /// A page from each page table that these pages are in.
    pub fn one_per_table(self) -> impl Iterator<Item = UserPage> {
        let tables = self.first / ENTRIES..self.end.div_ceil(ENTRIES);
        (tables.take(self.count())).map(|table| UserPage(table * ENTRIES))
    }
}

impl From<UserPage> for UserPages {
    fn from(page: UserPage) -> Self {
        Self {
            first: page.0,
            end: page.0 + 1,
        }
    }
}
