//! Taking a frame away from a page.
//!
//! A clock hand sweeps the frames. It spares a page that was used since its last visit, which
//! approximates least-recently-used. A clean victim is simply dropped. A dirty one is unmapped
//! first and written with no lock held, so its process can neither change it nor hold anyone up.

use arrayvec::ArrayVec;
use threads::interrupt::{self, InterruptsOff};
use threads::pagedir::Entry;
use threads::palloc::Frame;
use threads::synch::LockGuard;
use threads::vaddr::PAGE_SIZE;

use crate::frame::{self, FrameTable, Home, Resident};
use crate::page::Away;
use crate::swap::{CLUSTER_PAGES, Slot};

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

/// Pages that are [`Away::Leaving`], and go to one place in one write.
type Departures = ArrayVec<(Frame, Resident), CLUSTER_PAGES>;

/// Frees at least one frame, and returns it. May sleep.
pub(crate) fn evict(
    mut table: LockGuard<'static, FrameTable>,
    mut victims: Victims,
) -> Result<Frame, NoVictim> {
    // The first round may do no more than clear the marks of use.
    for _ in 0..2 * table.residents.len() {
        let number = table.hand;
        table.hand = (number + 1) % table.residents.len();
        let Some((frame, mut victim)) = table.take_if_idle(number, victims) else {
            continue;
        };
        if !victim.modified {
            victim.go_home();
            return Ok(frame);
        }
        if !victim.is_file_backed() {
            // An old copy in swap is out of date. A fresh slot may have free neighbours.
            victim.home = Home::Origin;
            match Slot::allocate().or_else(|| table.reclaim_slot()) {
                Some(slot) => victim.home = Home::Swap(slot),
                None => {
                    table.insert(frame, victim);
                    victims = Victims::CleanOrFileBacked;
                    continue;
                }
            }
        }
        let mut departures = Departures::from_iter([(frame, victim)]);
        while !departures.is_full() && table.take_neighbour(&mut departures).is_some() {}
        return write_out(table, departures);
    }
    Err(NoVictim::AllBusy)
}

fn write_out(
    table: LockGuard<'static, FrameTable>,
    departures: Departures,
) -> Result<Frame, NoVictim> {
    let (first_frame, first) = &departures[0];
    let frames = departures.iter().map(|(frame, _)| frame);
    let (written, mut table) = frame::write_unlocked(table, || match &first.home {
        Home::File(piece) => piece.write(first_frame.bytes()).is_ok(),
        Home::Swap(slot) => slot.write_run(frames).is_ok(),
        Home::Origin => unreachable!("an executable is never written"),
    });
    let mut result = Err(NoVictim::WriteFailed);
    for (frame, resident) in departures {
        if written {
            resident.go_home();
            result = Ok(frame);
        } else {
            table.insert(frame, resident);
        }
    }
    result
}

impl FrameTable {
    /// Unmaps the page in a frame, unless it was used lately or must stay.
    fn take_if_idle(&mut self, number: usize, victims: Victims) -> Option<(Frame, Resident)> {
        let resident = self.residents[number].as_ref()?;
        // The owner pins and writes without our lock, so it must not run between look and act.
        let off = interrupt::disable();
        let is_eligible = match victims {
            Victims::Any => true,
            Victims::CleanOrFileBacked => resident.is_file_backed() || !resident.is_modified(),
            Victims::Clean => !resident.is_modified(),
            Victims::Modified => resident.is_modified(),
        };
        let must_stay = !is_eligible
            || resident.is_pinned(&off)
            || resident.owner.directory.take_accessed(resident.page);
        (!must_stay).then(|| self.remove(number, Away::Leaving))
    }

    /// Adds the page after the last departure, if it is idle and can go to the slot after.
    fn take_neighbour(&mut self, departures: &mut Departures) -> Option<()> {
        let (_, last) = departures.last()?;
        let Home::Swap(last_slot) = &last.home else {
            return None;
        };
        let page = last.page.start().offset(PAGE_SIZE).page()?;
        let Entry::Present(mapped) = last.owner.directory.entry(page) else {
            return None;
        };
        let neighbour = self.residents[mapped.frame_number].as_ref()?;
        if mapped.accessed || !neighbour.is_modified() || neighbour.is_file_backed() {
            return None;
        }
        let slot = last_slot.allocate_next()?;
        let (frame, mut neighbour) = self.take_if_idle(mapped.frame_number, Victims::Any)?;
        neighbour.home = Home::Swap(slot);
        departures.push((frame, neighbour));
        Some(())
    }

    /// A page that came back from swap keeps its slot only until swap is otherwise full.
    fn reclaim_slot(&mut self) -> Option<Slot> {
        self.residents.iter_mut().flatten().find_map(|resident| {
            match core::mem::replace(&mut resident.home, Home::Origin) {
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
    fn is_file_backed(&self) -> bool {
        matches!(self.home, Home::File(_))
    }

    fn is_pinned(&self, _: &InterruptsOff) -> bool {
        self.owner.is_pinned(self.page)
    }

    /// Records that the page, now unmapped, is to be found at its home.
    fn go_home(self) {
        let away = match self.home {
            Home::Swap(slot) => Away::Swapped {
                slot_number: slot.into_number(),
            },
            Home::Origin | Home::File(_) => Away::Unloaded,
        };
        self.owner.set_away(self.page, away);
    }
}
