//! Taking a frame away from a page.
//!
//! A clock hand sweeps the frames. It spares a page that was used since its last visit, which
//! approximates least-recently-used. A clean victim is simply dropped. A dirty one is unmapped
//! first and written with no lock held, so its processes can neither change it nor hold anyone up.

use core::mem;

use arrayvec::ArrayVec;
use threads::trace::Eviction;
use threads::vaddr::PAGE_SIZE;
use threads::{preemption, trace};

use crate::frame::{self, FrameTable, Home, Locked, Resident};
use crate::supply::Spare;
use crate::swap::{self, CLUSTER_PAGES, Slot};

pub(crate) enum NoVictim {
    /// Every page is pinned, or has nowhere to go.
    AllBusy,
    /// The victim is resident again, with its changes.
    WriteFailed,
}

/// Which pages may be chosen.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Victims {
    Any,
    /// Swap is full, or there is none.
    CleanOrFileBacked,
    /// The disk has just failed a write.
    Clean,
    /// The same, with too few clean pages left to spare one.
    Modified,
}

/// Pages that have departed, and go to one place in one write.
type Departures = ArrayVec<Resident, CLUSTER_PAGES>;

/// Takes a frame from a page that has not been used lately, and sends that page home, with its
/// changes. Neighbours that go along leave their frames free. May sleep.
pub(crate) fn evict(mut table: Locked, mut victims: Victims) -> Result<Spare, NoVictim> {
    // The first round may do no more than clear the marks of use.
    for _ in 0..2 * table.residents.len() {
        let number = table.hand;
        table.hand = (number + 1) % table.residents.len();
        let Some(mut victim) = table.take_if_idle(number, victims) else {
            continue;
        };
        if !victim.modified {
            return Ok(victim.evicted());
        }
        if !victim.is_file_backed() {
            // An old copy in swap is out of date. A fresh slot may have free neighbours.
            victim.home = Home::Origin;
            let Some(slot) = Slot::allocate().or_else(|| table.reclaim_slot()) else {
                victim.come_back(&mut table);
                victims = Victims::CleanOrFileBacked;
                continue;
            };
            victim.home = Home::Swap(slot);
        }
        return write_out(table, victim);
    }
    Err(NoVictim::AllBusy)
}

fn write_out(mut table: Locked, victim: Resident) -> Result<Spare, NoVictim> {
    let mut departures = Departures::new();
    departures.push(victim);
    while !departures.is_full() && table.take_neighbour(&mut departures).is_some() {}
    let (written, mut table) = frame::write_unlocked(table, || write(&mut departures));
    let mut result = Err(NoVictim::WriteFailed);
    for resident in departures.drain(..) {
        if written {
            result = Ok(resident.evicted());
        } else {
            resident.come_back(&mut table);
        }
    }
    result
}

fn write(departures: &mut Departures) -> bool {
    let first = &departures[0];
    match &first.home {
        Home::File(mapping) => mapping.write(first.page, &first.frame).is_ok(),
        Home::Swap(slot) => {
            let first_slot = slot.number();
            let pages = (departures.iter_mut())
                .map(|resident| resident.frame.bytes_if_alone().expect("nobody maps it"));
            swap::write(first_slot, pages).is_ok()
        }
        Home::Origin => unreachable!("an executable is never written"),
    }
}

impl FrameTable {
    /// Has the page in a frame depart, unless it was used lately or must stay.
    fn take_if_idle(&mut self, number: usize, victims: Victims) -> Option<Resident> {
        let resident = self.residents[number].as_mut()?;
        // Threads pin and write without our lock, so none may run between the look and the act.
        let alone = preemption::disable();
        let is_eligible = match victims {
            Victims::Any => true,
            Victims::CleanOrFileBacked => resident.is_file_backed() || !resident.is_modified(),
            Victims::Clean => !resident.is_modified(),
            Victims::Modified => resident.is_modified(),
        };
        if !is_eligible || resident.take_used() || resident.is_pinned(&alone) {
            return None;
        }
        resident.depart();
        self.residents[number].take()
    }

    /// Adds the page after the last departure, if it is idle and can go to the slot after.
    fn take_neighbour(&mut self, departures: &mut Departures) -> Option<()> {
        let last = departures.last()?;
        let Home::Swap(last_slot) = &last.home else {
            return None;
        };
        let page = last.page.start().offset(PAGE_SIZE).page()?;
        let number = last.group.frame_of(page)?;
        let neighbour = self.resident(number);
        if neighbour.was_used() || !neighbour.is_modified() || neighbour.is_file_backed() {
            return None;
        }
        let slot = last_slot.allocate_next()?;
        let mut neighbour = self.take_if_idle(number, Victims::Any)?;
        neighbour.home = Home::Swap(slot);
        departures.push(neighbour);
        Some(())
    }

    /// A page that came back from swap keeps its slot only until swap is otherwise full.
    fn reclaim_slot(&mut self) -> Option<Slot> {
        self.residents.iter_mut().flatten().find_map(|resident| {
            match mem::replace(&mut resident.home, Home::Origin) {
                Home::Swap(slot) => {
                    resident.modified = true;
                    Some(slot)
                }
                other => {
                    resident.home = other;
                    None
                }
            }
        })
    }
}

impl Resident {
    fn evicted(self) -> Spare {
        trace!(Evicted(
            self.page.start().0,
            self.frame.number(),
            self.departure()
        ));
        self.go_home()
    }

    fn departure(&self) -> Eviction {
        match self.home {
            _ if !self.modified => Eviction::Clean,
            Home::File(_) => Eviction::ToFile,
            _ => Eviction::ToSwap,
        }
    }

    fn is_file_backed(&self) -> bool {
        matches!(self.home, Home::File(_))
    }
}
