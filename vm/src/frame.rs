//! The frame table: which page is in each frame, and where else its bytes can be had.
//!
//! One lock guards the table and every move of a page into or out of a frame. Until the shutdown
//! it is never held across I/O, so a fault need not wait for another thread's paging.

use alloc::sync::Arc;
use alloc::vec::Vec;

use threads::pagedir::{Access, Mapped};
use threads::palloc::{self, SharedFrame};
use threads::preemption::PreemptionOff;
use threads::synch::{Condvar, Lock, LockGuard};
use threads::vaddr::UserPage;

use crate::mmap::Mapping;
use crate::page::{Away, PageTable, Place, State};
use crate::sharing::Group;
use crate::supply::{Quota, Spare};
use crate::swap::Slot;

/// Where a resident page has a copy, which is out of date if the page has been modified.
pub(crate) enum Home {
    /// In the executable, or all zeros.
    Origin,
    Swap(Slot),
    /// In a mapped file, which is also where changes go.
    File(Arc<Mapping>),
}

/// A page in a frame.
pub(crate) struct Resident {
    pub frame: SharedFrame,
    pub page: UserPage,
    /// Has all who map the frame among its members.
    pub group: Arc<Group>,
    pub home: Home,
    /// Differs from its home, even if no page-table entry says that it is dirty.
    pub modified: bool,
    quota: Quota,
}

pub(crate) struct FrameTable {
    /// By frame number. Grows as frames are first used, within the capacity it got at boot.
    pub residents: Vec<Option<Resident>>,
    /// The frame that the clock looks at next.
    pub hand: usize,
    /// Writes of pages that are in no frame's entry any more.
    pub writes_in_progress: usize,
    pub is_shutting_down: bool,
}

pub(crate) type Locked = LockGuard<'static, FrameTable>;

pub(crate) static TABLE: Lock<FrameTable> = Lock::new(FrameTable {
    residents: Vec::new(),
    hand: 0,
    writes_in_progress: 0,
    is_shutting_down: false,
});

/// Some page has stopped moving.
pub(crate) static SETTLED: Condvar = Condvar::new();

pub(crate) fn init() {
    (TABLE.lock().residents).reserve_exact(palloc::frame_number_limit());
}

/// Locks the table at a moment when `page` is neither arriving nor leaving, and says where it is.
pub(crate) fn settle(owner: &PageTable, page: UserPage) -> (Locked, State) {
    let mut table = TABLE.lock();
    loop {
        match owner.state(page) {
            state if state.is_moving() => table = SETTLED.wait(table),
            state => return (table, state),
        }
    }
}

/// Unlocks the table for the time of a write, and returns its result with the table locked again.
pub(crate) fn write_unlocked<T>(mut table: Locked, write: impl FnOnce() -> T) -> (T, Locked) {
    if table.is_shutting_down {
        // The shutdown waits for a moment with no write in progress, which must come.
        return (write(), table);
    }
    table.writes_in_progress += 1;
    drop(table);
    let result = write();
    let mut table = TABLE.lock();
    table.writes_in_progress -= 1;
    SETTLED.notify_all();
    (result, table)
}

impl FrameTable {
    pub fn insert(&mut self, resident: Resident) {
        let number = resident.frame.number();
        if number >= self.residents.len() {
            self.residents.resize_with(number + 1, || None);
        }
        self.residents[number] = Some(resident);
    }

    /// The page in a frame that somebody maps.
    pub fn resident(&mut self, frame_number: usize) -> &mut Resident {
        (self.residents[frame_number].as_mut()).expect("a mapped frame is in the table")
    }
}

impl Resident {
    pub fn new(spare: Spare, page: UserPage, group: &Arc<Group>) -> Self {
        Self {
            frame: spare.frame.share(),
            page,
            group: Arc::clone(group),
            home: Home::Origin,
            modified: false,
            quota: spare.quota,
        }
    }

    pub fn map_in(&self, member: &PageTable, access: Access) {
        member.directory.map(self.page, self.frame.clone(), access);
    }

    /// How many address spaces map it.
    pub fn sharers(&self) -> usize {
        self.frame.holders() - 1
    }

    pub fn is_modified(&self) -> bool {
        self.modified || self.any_sharer(|_, mapped| mapped.dirty)
    }

    pub fn was_used(&self) -> bool {
        self.any_sharer(|_, mapped| mapped.accessed)
    }

    /// Whether it was used since the last call.
    pub fn take_used(&self) -> bool {
        let mut was_used = false;
        self.each_sharer(|sharer| was_used |= sharer.directory.take_accessed(self.page));
        was_used
    }

    /// Threads pin without the table's lock, so the answer holds only while none can run.
    pub fn is_pinned(&self, _: &PreemptionOff) -> bool {
        self.any_sharer(|sharer, _| sharer.pins.cover(self.page))
    }

    /// Unmaps it everywhere. It is then [`Away::Leaving`], until it goes home or comes back.
    pub fn depart(&mut self) {
        let mut was_written = false;
        self.each_sharer(|sharer| was_written |= sharer.set_away(self.page, self.leaving()));
        self.modified |= was_written;
    }

    /// Records that a page that has departed is to be found at its home, and frees its frame.
    pub fn go_home(mut self) -> Spare {
        let place = match core::mem::replace(&mut self.home, Home::Origin) {
            Home::Origin => Place::Origin,
            Home::File(_) => Place::MappedFile,
            Home::Swap(slot) => Place::Swap {
                slot_number: slot.into_number(),
            },
        };
        self.each_left(|member| _ = member.set_away(self.page, Away::At(place)));
        Spare {
            frame: self.frame.into_frame().expect("nobody maps it"),
            quota: self.quota,
        }
    }

    /// Maps a page that has departed again. Its next write will find out whether it is shared.
    pub fn come_back(self, table: &mut FrameTable) {
        self.each_left(|member| self.map_in(member, Access::Read));
        table.insert(self);
    }

    fn leaving(&self) -> Away {
        Away::Leaving {
            frame_number: self.frame.number(),
        }
    }

    fn any_sharer(&self, mut holds: impl FnMut(&PageTable, Mapped) -> bool) -> bool {
        (self.group.members().iter()).any(|member| match member.state(self.page) {
            State::Resident(mapped) if mapped.frame_number == self.frame.number() => {
                holds(member, mapped)
            }
            _ => false,
        })
    }

    fn each_sharer(&self, mut visit: impl FnMut(&PageTable)) {
        self.any_sharer(|sharer, _| {
            visit(sharer);
            false
        });
    }

    /// Visits those from whom it has departed.
    fn each_left(&self, visit: impl Fn(&PageTable)) {
        (self.group.members().iter())
            .filter(|member| member.state(self.page) == State::Away(self.leaving()))
            .for_each(|member| visit(member));
    }
}
