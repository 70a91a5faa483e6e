//! Copying an address space, without copying a page.
//!
//! The child gets the segments, the heap and the stacks, but no mapped file. Each of its entries
//! names what the parent's does: the same frame, now read-only in both, or the same swap slot.
//! It is promised as much as the parent was, so no later write can find that there is no room.

use alloc::sync::Arc;

use threads::OutOfMemory;
use threads::pagedir::Access;
use threads::vaddr::{UserPage, UserPages};

use crate::frame::{FrameTable, TABLE};
use crate::layout::{Kind, Layout, Region};
use crate::page::{Away, State};
use crate::space::AddressSpace;

impl AddressSpace {
    pub(crate) fn fork(&self) -> Result<Arc<Self>, OutOfMemory> {
        let child = Self::new(Arc::clone(&self.program), Arc::clone(&self.family))?;
        let _reshaping = self.reshaping.lock();
        self.copy_tables(&child)?;

        // Under these locks the other threads can change only pages that are yet to be shared, so
        // the child sees the memory as it is at one moment: the end of the loop.
        let layout = self.layout.lock();
        let mut child_layout = child.layout.lock();
        layout.copy_to(&mut child_layout)?;
        let mut table = TABLE.lock();
        let segments = self.program.segments.iter().map(|(pages, _)| pages);
        let stacks = child_layout.regions.iter().map(|region| region.used);
        for pages in segments.chain(stacks).chain([layout.heap.pages()]) {
            (pages.iter()).for_each(|page| self.share(&mut table, page, &child));
        }
        drop((table, child_layout));
        Ok(child)
    }

    /// Comes first because it may sleep, and the copy itself must not.
    fn copy_tables(&self, child: &Self) -> Result<(), OutOfMemory> {
        let reshaping = &mut child.reshaping.lock();
        let mut copy = |pages: UserPages| {
            (pages.one_per_table())
                .filter(|&page| self.table.directory.has_table_for(page))
                .try_for_each(|page| child.add_tables(reshaping, page.into()))
        };
        let heap = self.layout.lock().heap.pages();
        copy(heap)?;
        for index in 0.. {
            let stack = self.layout.lock().stacks().nth(index).map(|it| it.pages);
            let Some(stack) = stack else { break };
            copy(stack)?;
        }
        Ok(())
    }

    fn share(&self, table: &mut FrameTable, page: UserPage, child: &Self) {
        match self.table.state(page) {
            State::UNKNOWN => {}
            State::Resident(mapped) => {
                self.table.directory.set_access(page, Access::Read);
                (table.resident(mapped.frame_number)).map_in(&child.table, Access::Read);
            }
            State::Away(Away::Arriving(place)) => _ = child.table.set_away(page, Away::At(place)),
            State::Away(away) => _ = child.table.set_away(page, away),
        }
    }
}

impl Layout {
    fn stacks(&self) -> impl Iterator<Item = &Region> {
        (self.regions.iter()).filter(|region| matches!(region.kind, Kind::Stack))
    }

    fn copy_to(&self, child: &mut Self) -> Result<(), OutOfMemory> {
        child.heap = self.heap.duplicate()?;
        for stack in self.stacks().filter(|stack| !stack.is_closing) {
            child.add(Region {
                kind: Kind::Stack,
                reservation: stack.reservation.duplicate()?,
                ..*stack
            })?;
        }
        Ok(())
    }
}
