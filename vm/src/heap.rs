//! The program's heap, which starts on the page after its segments and ends at the *break*.
//!
//! Each page is promised when the break first passes it, so all that `sbrk` grants can be touched.

use threads::OutOfMemory;
use threads::vaddr::{UserAddress, UserPages};

use crate::budget::Commitment;
use crate::layout::{RegionError, placeable};
use crate::space::{AddressSpace, Reshaping};

pub(crate) struct Heap {
    pages: UserPages,
    end: UserAddress,
    reservation: Commitment,
}

impl Heap {
    pub fn at(start: UserAddress) -> Self {
        Self {
            pages: UserPages::covering(start, 0).unwrap_or_default(),
            end: start,
            reservation: Commitment::default(),
        }
    }

    pub fn pages(&self) -> UserPages {
        self.pages
    }

    pub fn duplicate(&self) -> Result<Self, OutOfMemory> {
        Ok(Self {
            reservation: self.reservation.duplicate()?,
            ..*self
        })
    }
}

impl AddressSpace {
    /// Moves the break by `bytes`, and returns where it was. New pages are zeros.
    pub fn move_break(&self, bytes: isize, length_max: usize) -> Result<UserAddress, RegionError> {
        let reshaping = &mut self.reshaping.lock();
        let mut layout = self.layout.lock();
        let Heap {
            pages: old, end, ..
        } = layout.heap;
        let length = (end.0 - old.start().0).checked_add_signed(bytes);
        let length = length.ok_or(RegionError::BadAddress)?;
        if length > length_max {
            return Err(RegionError::OutOfMemory);
        }
        let new = placeable(old.start(), length).ok_or(RegionError::BadAddress)?;
        if new.count() > old.count() {
            drop(layout);
            let promise = self.make_room(reshaping, new.skip(old.count()))?;
            layout = self.layout.lock();
            layout.heap.reservation.merge(promise);
        }
        (layout.heap.pages, layout.heap.end) = (new, new.start().offset(length));
        drop(layout);
        if new.count() < old.count() {
            let cut = old.skip(new.count());
            self.release(cut);
            (self.layout.lock().heap.reservation).give_back_private(cut.count());
            self.trim_tables(reshaping, cut);
        }
        Ok(end)
    }

    fn make_room(
        &self,
        reshaping: &mut Reshaping<'_>,
        pages: UserPages,
    ) -> Result<Commitment, RegionError> {
        if !self.is_vacant(reshaping, pages) {
            return Err(RegionError::Taken);
        }
        let promise = Commitment::private(pages.count())?;
        (self.add_tables(reshaping, pages)).inspect_err(|_| self.trim_tables(reshaping, pages))?;
        Ok(promise)
    }
}
