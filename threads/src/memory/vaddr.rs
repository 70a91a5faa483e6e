//! The layout of virtual memory, and the types for user addresses and user pages.
//!
//! | From | Holds |
//! |---|---|
//! | 0 | the running process |
//! | `0xc0000000` | all physical memory in order, including the kernel's code and data |
//! | `0xe0000000` | in a traced run, the ring buffer that carries events to the host |
//! | `0xf0000000` | kernel stacks, each above a guard page |
//!
//! Everything from `0xc0000000` up is the same in every address space, and only the kernel may
//! access it.

use core::ops::Range;

pub const PAGE_SIZE: usize = 4096;

/// How many entries an x86 page table or page directory has.
pub(crate) const ENTRIES: usize = 1024;

/// Where user memory ends, and where the kernel sees physical address 0.
pub const PHYS_BASE: usize = 0xc000_0000;

/// RAM beyond this is left unused. All RAM that is used must be mapped in the kernel's 1 GiB of
/// addresses, with room to spare for the kernel stacks.
pub const RAM_MAX: usize = 512 << 20;

pub(crate) const TRACE_RING_BASE: usize = PHYS_BASE + RAM_MAX;
pub(crate) const STACKS_BASE: usize = 0xf000_0000;

pub type PageBytes = [u8; PAGE_SIZE];

/// Returns the kernel's virtual address for a physical address (`ptov` in the original Pintos).
pub const fn kernel_pointer<T>(physical: usize) -> *mut T {
    (PHYS_BASE + physical) as *mut T
}

/// An address that a program has supplied, and that may be invalid. It cannot be dereferenced:
/// the `vm` crate checks it and copies the bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct UserAddress(pub usize);

impl UserAddress {
    /// Adds `bytes`. A sum that would wrap around stays at `0xffffffff`, which is no user address.
    pub const fn offset(self, bytes: usize) -> Self {
        Self(self.0.saturating_add(bytes))
    }

    /// Returns the number of bytes from this address to the end of its page.
    pub const fn rest_of_page(self) -> usize {
        PAGE_SIZE - self.offset_in_page()
    }

    pub const fn offset_in_page(self) -> usize {
        self.0 % PAGE_SIZE
    }

    /// Returns the page that holds this address, or `None` for a kernel address.
    pub const fn page(self) -> Option<UserPage> {
        if self.0 < PHYS_BASE {
            Some(UserPage(self.0 / PAGE_SIZE))
        } else {
            None
        }
    }
}

/// A virtual page below [`PHYS_BASE`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct UserPage(usize);

impl UserPage {
    pub const fn number(self) -> usize {
        self.0
    }

    pub const fn start(self) -> UserAddress {
        UserAddress(self.0 * PAGE_SIZE)
    }

    /// Returns the 1,024 pages whose entries are in the same page table as this page's.
    pub const fn pages_of_same_table(self) -> UserPages {
        let first = self.0 / ENTRIES * ENTRIES;
        UserPages {
            first,
            end: first + ENTRIES,
        }
    }
}

/// A range of adjacent user pages, which may be empty.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct UserPages {
    first: usize,
    end: usize,
}

impl UserPages {
    /// Returns the pages that hold `length` bytes at `start`, or `None` if they reach the kernel.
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

    /// Returns the address after the last page.
    pub const fn end(self) -> UserAddress {
        UserAddress(self.end * PAGE_SIZE)
    }

    /// Returns the part of the range from `page` on.
    pub fn starting_at(self, page: UserPage) -> Self {
        Self {
            first: page.0.clamp(self.first, self.end),
            end: self.end,
        }
    }

    /// Returns the first `count` pages, or all if there are fewer.
    pub fn first(self, count: usize) -> Self {
        Self {
            first: self.first,
            end: self.end.min(self.first + count),
        }
    }

    /// Returns all but the first `count` pages.
    pub fn skip(self, count: usize) -> Self {
        self.starting_at(UserPage(self.first + count))
    }

    pub const fn count(self) -> usize {
        self.end - self.first
    }

    const fn numbers(self) -> Range<usize> {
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

    /// Returns the first page of each page table that has an entry for any of these pages.
    pub fn one_per_table(self) -> impl Iterator<Item = UserPage> {
        let tables = self.first / ENTRIES..self.end.div_ceil(ENTRIES);
        // An empty range needs no table.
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
