//! Serialization of the events' fields: each type as 32-bit words, and back.

use super::{DiskCommand, Eviction, ReadError, Stack, Thread, Wait, WaitKind};
use crate::partition::Role;

/// A longer slice is cut short, so that a reader can tell a length from nonsense.
const ITEMS_MAX: usize = 1 << 16;

/// The part of the stream that has not been parsed yet.
pub struct Words<'a>(pub &'a [u8]);

impl<'a> Words<'a> {
    pub fn next(&mut self) -> Result<u32, ReadError> {
        Ok(u32::from_le_bytes(self.take(1)?[0]))
    }

    fn take(&mut self, count: usize) -> Result<&'a [[u8; 4]], ReadError> {
        let (taken, rest) = (self.0.split_at_checked(4 * count)).ok_or(ReadError::Incomplete)?;
        self.0 = rest;
        Ok(taken.as_chunks().0)
    }

    fn length(&mut self) -> Result<usize, ReadError> {
        let length = self.next()? as usize;
        (length <= ITEMS_MAX)
            .then_some(length)
            .ok_or(ReadError::Garbled)
    }
}

/// A type that an event's field may have.
pub trait Field<'a>: Sized {
    fn write(self, put: &mut impl FnMut(u32));
    fn read(words: &mut Words<'a>) -> Result<Self, ReadError>;
}

/// Implements [`Field`] for types that take one word, given the function that decodes the word.
macro_rules! one_word {
    ($($type:ty: $from_word:expr;)*) => {$(
        impl Field<'_> for $type {
            fn write(self, put: &mut impl FnMut(u32)) {
                put(self as u32);
            }

            fn read(words: &mut Words<'_>) -> Result<Self, ReadError> {
                $from_word(words.next()?).ok_or(ReadError::Garbled)
            }
        }
    )*};
}

/// Returns the decoder for an enum whose variants, in order, are `values`.
fn one_of<T: Copy, const N: usize>(values: [T; N]) -> impl Fn(u32) -> Option<T> {
    move |word| values.get(word as usize).copied()
}

fn narrowed<T: TryFrom<u32>>(word: u32) -> Option<T> {
    word.try_into().ok()
}

one_word! {
    u8: narrowed;
    u16: narrowed;
    u32: narrowed;
    usize: narrowed;
    bool: one_of([false, true]);
    Role: |word| Role::ALL.into_iter().find(|&role| role as u32 == word);
    Eviction: one_of([Self::Clean, Self::ToSwap, Self::ToFile]);
    DiskCommand: one_of([Self::Read, Self::Write, Self::Flush]);
    WaitKind: one_of([
        Self::Alarm, Self::Signal, Self::Lock, Self::UserLock, Self::UserSemaphore, Self::Join,
        Self::Child,
    ]);
}

impl<'a, T: Field<'a>> Field<'a> for Option<T> {
    fn write(self, put: &mut impl FnMut(u32)) {
        self.is_some().write(put);
        if let Some(value) = self {
            value.write(put);
        }
    }

    fn read(words: &mut Words<'a>) -> Result<Self, ReadError> {
        bool::read(words)?.then(|| T::read(words)).transpose()
    }
}

impl Field<'_> for Wait {
    fn write(self, put: &mut impl FnMut(u32)) {
        self.kind.write(put);
        self.which.write(put);
        self.holder.write(put);
    }

    fn read(words: &mut Words<'_>) -> Result<Self, ReadError> {
        Ok(Self {
            kind: WaitKind::read(words)?,
            which: u32::read(words)?,
            holder: Option::<Thread>::read(words)?,
        })
    }
}

impl<'a> Field<'a> for &'a [u8] {
    fn write(self, put: &mut impl FnMut(u32)) {
        let bytes = &self[..self.len().min(ITEMS_MAX)];
        bytes.len().write(put);
        let (whole, rest) = bytes.as_chunks();
        whole.iter().for_each(|&word| put(u32::from_le_bytes(word)));
        if !rest.is_empty() {
            put((rest.iter()).rfold(0, |word, &byte| word << 8 | u32::from(byte)));
        }
    }

    fn read(words: &mut Words<'a>) -> Result<Self, ReadError> {
        let length = words.length()?;
        Ok(&words.take(length.div_ceil(4))?.as_flattened()[..length])
    }
}

impl<'a> Field<'a> for Stack<'a> {
    fn write(self, put: &mut impl FnMut(u32)) {
        self.as_flattened().write(put);
    }

    fn read(words: &mut Words<'a>) -> Result<Self, ReadError> {
        Ok(<&[u8]>::read(words)?.as_chunks().0)
    }
}
