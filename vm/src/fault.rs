//! Page faults: making one page ready for one access.
//!
//! Getting a frame may sleep, and meanwhile another thread may bring the same page in, or unmap
//! it. So a fault looks at the page, takes one step, and looks again, until nothing is left to do.

use core::fmt;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use threads::pagedir::Access;
use threads::palloc::Frame;
use threads::vaddr::{UserAddress, UserPage};
use threads::{OutOfMemory, trace};

use crate::frame::{self, FrameTable, Home, Locked, Resident, SETTLED, TABLE};
use crate::page::{Away, Place, State};
use crate::space::AddressSpace;
use crate::stack::StackUse;
use crate::supply::{self, Spare};
use crate::swap::{self, Slot};

/// An access that a process cannot have. It cannot go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fault {
    pub address: UserAddress,
    pub access: Access,
    pub problem: Problem,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Problem {
    Unmapped,
    KernelMemory,
    ReadOnly,
    BelowStackPointer,
    StackOverflow,
    OutOfMemory,
    /// The page's bytes cannot be read.
    DiskError,
}

impl From<OutOfMemory> for Problem {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verb = match self.access {
            Access::Read => "read",
            Access::Write => "write",
        };
        let reason = match self.problem {
            Problem::Unmapped => "nothing is mapped there",
            Problem::KernelMemory => "that is the kernel's memory",
            Problem::ReadOnly => "that memory is read-only",
            Problem::BelowStackPointer => "that is too far below the stack pointer",
            Problem::StackOverflow => "the stack has overflowed",
            Problem::OutOfMemory => "RAM and swap have run out",
            Problem::DiskError => "the disk cannot read that page",
        };
        write!(f, "cannot {verb} {:#010x}: {reason}", self.address.0)
    }
}

static PAGE_FAULTS: AtomicU32 = AtomicU32::new(0);

/// How many times a program, or the kernel on its behalf, has found a page missing.
pub fn page_faults() -> u32 {
    PAGE_FAULTS.load(Relaxed)
}

impl AddressSpace {
    /// Maps the page at `address` so that `access` is allowed, if the program may have that.
    /// Unless the page is pinned, it may be gone again by the time that this returns.
    pub(crate) fn bring_in(
        &self,
        address: UserAddress,
        access: Access,
        stack: StackUse,
    ) -> Result<(), Problem> {
        PAGE_FAULTS.fetch_add(1, Relaxed);
        let _traced = TracedFault::begin(address, access);
        let page = self.permit(address, access, stack)?;
        let is_code = self.program.is_read_only(page);
        let mut spare = None;
        loop {
            let (mut table, state) = frame::settle(&self.table, page);
            match (state, spare.take()) {
                (State::Resident(mapped), _) if mapped.access >= access => return Ok(()),
                (State::Resident(mapped), _)
                    if table.resident(mapped.frame_number).sharers() == 1 =>
                {
                    self.table.directory.set_access(page, access);
                    return Ok(());
                }
                (State::Resident(mapped), Some(spare)) => {
                    self.copy_on_write(&mut table, mapped.frame_number, spare);
                    return Ok(());
                }
                (State::UNKNOWN, spare) => {
                    drop((table, spare));
                    self.discover(address, page, stack)?;
                }
                _ if is_code && self.share_code(&mut table, page) => return Ok(()),
                (State::Away(Away::At(place)), Some(spare)) => {
                    return self.load(table, page, place, spare);
                }
                _ => {
                    drop(table);
                    spare = Some(supply::allocate_spare(self.program.color(page))?);
                }
            }
        }
    }

    /// Maps the frame in which another copy of the program has this page, if one has.
    fn share_code(&self, table: &mut FrameTable, page: UserPage) -> bool {
        let found = self.program.copies.frame_of(page);
        if let Some(number) = found {
            table.resident(number).map_in(&self.table, Access::Read);
        }
        found.is_some()
    }

    /// Gives this space a writable copy of a page that it shares.
    fn copy_on_write(&self, table: &mut FrameTable, frame_number: usize, mut spare: Spare) {
        let shared = table.resident(frame_number);
        shared.frame.copy_out(0, spare.frame.bytes_mut());
        // Our entry may be the only one that knows.
        shared.modified = shared.is_modified();
        let mut copy = Resident::new(spare, shared.page, &self.family);
        copy.modified = true;
        copy.map_in(&self.table, Access::Write);
        table.insert(copy);
    }

    /// Reads a page from `place` into `spare`, with the table unlocked, and maps it.
    fn load(
        &self,
        table: Locked,
        page: UserPage,
        place: Place,
        mut spare: Spare,
    ) -> Result<(), Problem> {
        self.table.set_away(page, Away::Arriving(place));
        drop(table);
        let filled = self.fill(&mut spare.frame, page, place);
        let mut table = TABLE.lock();
        SETTLED.notify_all();
        let home = filled.inspect_err(|_| _ = self.table.set_away(page, Away::At(place)))?;
        if !self.program.is_read_only(page) {
            let mut resident = Resident::new(spare, page, &self.family);
            resident.map_in(&self.table, Access::Write);
            match place {
                Place::Swap { .. } if self.family.awaits(page, place) => resident.modified = true,
                Place::Swap { slot_number } => {
                    resident.home = Home::Swap(Slot::from_number(slot_number));
                }
                Place::Origin | Place::MappedFile => resident.home = home,
            }
            table.insert(resident);
        } else if !self.share_code(&mut table, page) {
            let resident = Resident::new(spare, page, &self.program.copies);
            resident.map_in(&self.table, Access::Read);
            table.insert(resident);
        }
        Ok(())
    }

    /// Overwrites all of `frame`, so that nothing of its last owner shows. Returns the page's
    /// home, leaving swap aside.
    fn fill(&self, frame: &mut Frame, page: UserPage, place: Place) -> Result<Home, Problem> {
        match place {
            Place::Origin => self.program.load(page, frame)?,
            Place::Swap { slot_number } => {
                swap::read(slot_number, frame.bytes_mut()).map_err(|_| Problem::DiskError)?;
            }
            Place::MappedFile => {
                let mapping = self.mapping_at(page);
                mapping.read(page, frame.bytes_mut())?;
                return Ok(Home::File(mapping));
            }
        }
        Ok(Home::Origin)
    }
}

/// Marks a page fault on the timeline, from its start until this is dropped.
struct TracedFault;

impl TracedFault {
    fn begin(address: UserAddress, access: Access) -> Self {
        trace!(PageFault(address.0, access == Access::Write));
        Self
    }
}

impl Drop for TracedFault {
    fn drop(&mut self) {
        trace!(PageFaultHandled);
    }
}
