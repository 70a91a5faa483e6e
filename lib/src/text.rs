//! Helpers for names and commands, which are byte strings and need not be UTF-8.

use core::fmt::{self, Write};

/// Shows bytes as text, with U+FFFD for those that are not UTF-8.
pub struct Lossy<'a>(pub &'a [u8]);

impl fmt::Display for Lossy<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for chunk in self.0.utf8_chunks() {
            f.write_str(chunk.valid())?;
            if !chunk.invalid().is_empty() {
                f.write_char(char::REPLACEMENT_CHARACTER)?;
            }
        }
        Ok(())
    }
}

/// Splits a command into words. Any number of spaces separate two words.
pub fn words(command: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    command
        .split(|&byte| byte == b' ')
        .filter(|word| !word.is_empty())
}
