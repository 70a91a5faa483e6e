//! A bitmap, stored in 32-bit words that the caller provides and searched a word at a time.
//!
//! Bit `n` is bit `n % 32` of word `n / 32`. An index past the end is a bug, and panics.

use core::ops::Range;

const WORD_BITS: usize = u32::BITS as usize;

/// Returns how many words hold `bits` bits.
pub const fn words_for(bits: usize) -> usize {
    bits.div_ceil(WORD_BITS)
}

#[derive(Clone, Debug)]
pub struct Bitmap<Words> {
    words: Words,
    bits: usize,
}

impl<Words: AsRef<[u32]> + AsMut<[u32]>> Bitmap<Words> {
    /// Uses the first `bits` bits of `words`, with the values that they already have.
    pub fn new(words: Words, bits: usize) -> Self {
        assert!(words.as_ref().len() >= words_for(bits));
        Self { words, bits }
    }

    pub fn words(&self) -> &[u32] {
        self.words.as_ref()
    }

    pub fn get(&self, index: usize) -> bool {
        assert!(index < self.bits);
        self.words()[index / WORD_BITS] & (1 << (index % WORD_BITS)) != 0
    }

    /// Sets one bit to `value`, and returns its old value.
    pub fn replace(&mut self, index: usize, value: bool) -> bool {
        let old = self.get(index);
        self.words.as_mut()[index / WORD_BITS] ^= u32::from(old != value) << (index % WORD_BITS);
        old
    }

    /// Sets every bit in `range`, and returns how many of them were clear.
    pub fn set(&mut self, range: Range<usize>) -> usize {
        self.fill(range, u32::MAX)
    }

    /// Clears every bit in `range`, and returns how many of them were set.
    pub fn clear(&mut self, range: Range<usize>) -> usize {
        self.fill(range, 0)
    }

    pub fn count_set(&self) -> usize {
        word_masks(0..self.bits)
            .map(|(word, mask)| (self.words()[word] & mask).count_ones() as usize)
            .sum()
    }

    /// Returns the first run of clear bits at or after `from`, cut to at most `limit` bits.
    pub fn next_clear_run(&self, from: usize, limit: usize) -> Option<Range<usize>> {
        let start = self.first_differing(from..self.bits, u32::MAX)?;
        let end = self.bits.min(start.saturating_add(limit));
        Some(start..self.first_differing(start..end, 0).unwrap_or(end))
    }

    /// Returns the first bit in `range` that differs from `pattern`, which is all zeros or all
    /// ones.
    fn first_differing(&self, range: Range<usize>, pattern: u32) -> Option<usize> {
        word_masks(range).find_map(|(word, mask)| {
            let differing = (self.words()[word] ^ pattern) & mask;
            (differing != 0).then(|| word * WORD_BITS + differing.trailing_zeros() as usize)
        })
    }

    /// Copies `pattern` into the bits of `range`, and returns how many bits changed.
    fn fill(&mut self, range: Range<usize>, pattern: u32) -> usize {
        assert!(range.end <= self.bits);
        let mut changed = 0;
        for (word, mask) in word_masks(range) {
            let word = &mut self.words.as_mut()[word];
            let differing = (*word ^ pattern) & mask;
            *word ^= differing;
            changed += differing.count_ones() as usize;
        }
        changed
    }
}

/// Yields the index of each word that a range of bits touches, with a mask of the range's bits in
/// that word. The range `30..35` gives `(0, 0xc000_0000)` and `(1, 0x7)`.
fn word_masks(Range { mut start, end }: Range<usize>) -> impl Iterator<Item = (usize, u32)> {
    core::iter::from_fn(move || {
        (start < end).then(|| {
            let (word, shift) = (start / WORD_BITS, start % WORD_BITS);
            let width = (WORD_BITS - shift).min(end - start);
            start += width;
            (word, (u32::MAX >> (WORD_BITS - width)) << shift)
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn agrees_with_an_array_of_booleans() {
        const BITS: usize = 150;
        let mut random = Random::new(1);
        let mut bitmap = Bitmap::new([0; words_for(BITS)], BITS);
        let mut model = [false; BITS];
        for _ in 0..5000 {
            let start = random.below(BITS as u32) as usize;
            let range = start..BITS.min(start + random.below(70) as usize);
            let value = random.below(2) == 0;
            let changed = match value {
                true => bitmap.set(range.clone()),
                false => bitmap.clear(range.clone()),
            };
            assert_eq!(
                changed,
                range.clone().filter(|&i| model[i] != value).count()
            );
            model[range].fill(value);
            let (index, value) = (random.below(BITS as u32) as usize, random.below(2) == 0);
            let old = core::mem::replace(&mut model[index], value);
            assert_eq!(bitmap.replace(index, value), old);
            assert!((0..BITS).all(|i| bitmap.get(i) == model[i]));
            assert_eq!(bitmap.count_set(), model.iter().filter(|&&bit| bit).count());

            let (from, limit) = (random.below(160) as usize, 1 + random.below(40) as usize);
            let clear_from = |i: usize| model[i..].iter().take_while(|&&bit| !bit).count();
            let first_clear = (from..BITS).find(|&i| !model[i]);
            let expected = first_clear.map(|i| i..i + clear_from(i).min(limit));
            assert_eq!(bitmap.next_clear_run(from, limit), expected);
        }
    }
}
