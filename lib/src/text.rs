//! Names and commands are bytes, and mostly but not always UTF-8.

use core::fmt::{self, Write};

/// Shows bytes as text, with `?` for each that is not UTF-8.
pub struct Lossy<'a>(pub &'a [u8]);

impl fmt::Display for Lossy<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.utf8_chunks().try_for_each(|chunk| {
            f.write_str(chunk.valid())?;
            chunk.invalid().iter().try_for_each(|_| f.write_char('?'))
        })
    }
}

/// The words of a command, which any number of spaces separate.
pub fn words(command: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    command
        .split(|&byte| byte == b' ')
        .filter(|word| !word.is_empty())
}
