//! Slot numbers, arrays with one element for each slot, and sets of slots. Nothing here sleeps.

use core::ops::{BitAnd, BitOr, Index, IndexMut, Sub};

/// The size of the cache, in sectors. The Pintos manual sets this limit.
pub const SLOTS_MAX: usize = 64;

/// The most sectors in a *run*: adjacent sectors that one disk command reads or writes. A command
/// pins its slots, so this leaves half of the cache to other threads.
pub const RUN_MAX: usize = SLOTS_MAX / 2;

/// The number of a slot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Slot(u8);

impl Slot {
    pub fn new(index: usize) -> Self {
        Self(index as u8)
    }

    pub fn index(self) -> usize {
        // The remainder changes nothing, but saves each array access its bounds check.
        usize::from(self.0) % SLOTS_MAX
    }
}

/// One value for each slot.
pub struct PerSlot<T>([T; SLOTS_MAX]);

impl<T: Default> Default for PerSlot<T> {
    fn default() -> Self {
        Self(core::array::from_fn(|_| T::default()))
    }
}

impl<T> Index<Slot> for PerSlot<T> {
    type Output = T;

    fn index(&self, slot: Slot) -> &T {
        &self.0[slot.index()]
    }
}

impl<T> IndexMut<Slot> for PerSlot<T> {
    fn index_mut(&mut self, slot: Slot) -> &mut T {
        &mut self.0[slot.index()]
    }
}

/// A set of slots, with one bit for each. `&`, `|` and `-` are intersection, union and difference.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SlotSet(u64);

impl SlotSet {
    pub const EMPTY: Self = Self(0);

    /// Returns all slots of a cache that has `count` of them, which must be at least one.
    pub fn all(count: usize) -> Self {
        Self(u64::MAX >> (SLOTS_MAX - count))
    }

    pub fn only(slot: Slot) -> Self {
        Self(1 << slot.index())
    }

    pub fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn contains(self, slot: Slot) -> bool {
        self.0 & (1 << slot.index()) != 0
    }

    pub fn insert(&mut self, slot: Slot) {
        self.0 |= 1 << slot.index();
    }

    pub fn remove(&mut self, slot: Slot) {
        self.0 &= !(1 << slot.index());
    }

    /// Returns those of the slots for which `keep` is true.
    pub fn filter(self, keep: impl Fn(Slot) -> bool) -> Self {
        self.iter().filter(|&slot| keep(slot)).collect()
    }

    /// Returns the slot with the lowest number.
    pub fn first(self) -> Option<Slot> {
        (!self.is_empty()).then(|| Slot(self.0.trailing_zeros() as u8))
    }

    pub fn iter(mut self) -> impl Iterator<Item = Slot> {
        core::iter::from_fn(move || {
            let slot = self.first()?;
            // This clears the lowest bit that is set.
            self.0 &= self.0 - 1;
            Some(slot)
        })
    }
}

impl FromIterator<Slot> for SlotSet {
    fn from_iter<I: IntoIterator<Item = Slot>>(slots: I) -> Self {
        let mut set = Self::EMPTY;
        slots.into_iter().for_each(|slot| set.insert(slot));
        set
    }
}

impl BitAnd for SlotSet {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl BitOr for SlotSet {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl Sub for SlotSet {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}
