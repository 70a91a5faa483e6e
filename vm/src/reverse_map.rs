//! The reverse map: from a frame back to the page tables that map it. Eviction needs it, to unmap
//! a shared frame from every process.
//!
//! Only processes that run the same executable share frames, and all *sharers* of a frame map it at
//! the same virtual address. So no list is kept for each frame, and sharing a page allocates
//! nothing. As with Linux's `anon_vma`, a frame points into a list of the page tables that *might*
//! map it, and one look at each tells which do. Each `Program` has one such list, a circular one.
//!
//! Three things keep a walk short, however long the list is:
//!
//! 1. It starts at the frame's first sharer, whose [`Position`] is in the frame table.
//! 2. It ends at the last sharer, since the frame's reference count says how many there are.
//! 3. `fork` puts a child right after its parent. So but for code, a process that lies between two
//!    sharers has inherited the page too and given it up, or descends from one that has.
//!
//! # Example
//!
//! Process A has forked B, then written page `0x0804c000` and got its own copy, and then forked C.
//!
//! ```text
//! frame table              reverse map       entry for 0x0804c000
//! frame 731, 2 sharers ──▶ A's page table ─▶ frame 731, read-only
//!                          C's page table ─▶ frame 731, read-only
//! frame 700, 1 sharer ───▶ B's page table ─▶ frame 700, read-only
//! ```
//!
//! To evict frame 731, the kernel looks at A's and C's entries. To evict 700, it looks only at B's.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::iter;

use threads::OutOfMemory;
use threads::synch::{Lock, LockGuard};

use crate::page::SupplementalPageTable;
use crate::statistics;

/// The page tables of the processes that run one program.
pub(crate) struct ReverseMap(Lock<Members>);

/// A doubly linked, circular list. Its links are indexes into `nodes`.
pub(crate) struct Members {
    nodes: Vec<Node>,
    /// The first of the nodes whose processes have exited. `next` links them, for use again.
    first_unused: Option<Position>,
}

struct Node {
    /// `None` in [`Position::HEAD`], and in a node that is unused.
    page_table: Option<Arc<SupplementalPageTable>>,
    previous: Position,
    next: Position,
}

/// Names one member of a reverse map, from when it is added until it is removed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Position(usize);

impl Position {
    /// The sentinel node, which holds no member and keeps the list from ever being empty.
    pub const HEAD: Self = Self(0);
}

impl ReverseMap {
    pub fn new() -> Result<Self, OutOfMemory> {
        let mut members = Members {
            nodes: Vec::new(),
            first_unused: None,
        };
        members.allocate_node()?;
        Ok(Self(Lock::new(members)))
    }

    /// The caller holds the frame table's lock, so the lock in here is free, and this never sleeps.
    pub fn members(&self) -> LockGuard<'_, Members> {
        self.0
            .try_lock()
            .expect("only the holder of the frame table's lock comes here")
    }
}

impl Members {
    /// Adds `page_table` right after `previous`, and returns its position.
    pub fn insert_after(
        &mut self,
        previous: Position,
        page_table: &Arc<SupplementalPageTable>,
    ) -> Result<Position, OutOfMemory> {
        let new = self.allocate_node()?;
        self.nodes[new.0].page_table = Some(Arc::clone(page_table));
        self.link(new, self.nodes[previous.0].next);
        self.link(previous, new);
        Ok(new)
    }

    /// Removes a member, which maps no frame any more.
    pub fn remove(&mut self, position: Position) {
        let Node { previous, next, .. } = self.nodes[position.0];
        self.link(previous, next);
        let node = &mut self.nodes[position.0];
        node.page_table = None;
        node.next = self.first_unused.replace(position).unwrap_or(position);
    }

    /// Walks once round the list from `start`, and yields each member with its position.
    pub fn starting_at(
        &self,
        start: Position,
    ) -> impl Iterator<Item = (Position, &SupplementalPageTable)> {
        let next = move |at: &Position| Some(self.nodes[at.0].next).filter(|&next| next != start);
        iter::successors(Some(start), next)
            .filter_map(|at| Some((at, self.nodes[at.0].page_table.as_deref()?)))
            .inspect(|_| statistics::count_search_step())
    }

    fn link(&mut self, first: Position, second: Position) {
        self.nodes[first.0].next = second;
        self.nodes[second.0].previous = first;
    }

    /// Returns a node that is not in the list.
    fn allocate_node(&mut self) -> Result<Position, OutOfMemory> {
        if let Some(unused) = self.first_unused {
            // The last unused node links to itself.
            self.first_unused = Some(self.nodes[unused.0].next).filter(|&next| next != unused);
            return Ok(unused);
        }
        self.nodes.try_reserve(1)?;
        let new = Position(self.nodes.len());
        self.nodes.push(Node {
            page_table: None,
            previous: new,
            next: new,
        });
        Ok(new)
    }
}
