//! A command, and how its words are laid out on a new program's stack.
//!
//! ```text
//! PHYS_BASE ─▶ the words, each with a NUL
//!              argv[0] … argv[argc - 1], 0
//!              argv
//!              argc                          at a multiple of 16
//!       esp ─▶ 0, for a return address
//! ```

use alloc::vec::Vec;

use pintos_lib::text;
use threads::OutOfMemory;
use threads::vaddr::{PHYS_BASE, UserAddress};
use vm::{AddressSpace, Fault};

const WORD: usize = size_of::<u32>();

pub(crate) struct Command(Vec<u8>);

/// The addresses of the three parts, lowest first.
struct Layout {
    stack_pointer: usize,
    argv: usize,
    text: usize,
}

impl Command {
    pub fn new(line: &[u8]) -> Result<Self, OutOfMemory> {
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(line.len())?;
        bytes.extend_from_slice(line);
        Ok(Self(bytes))
    }

    pub fn line(&self) -> &[u8] {
        &self.0
    }

    pub fn stack_bytes(&self) -> usize {
        PHYS_BASE - self.layout().stack_pointer
    }

    /// Writes the arguments into the active space `memory`, and returns the stack pointer.
    pub fn push(&self, memory: &mut AddressSpace) -> Result<UserAddress, Fault> {
        let Layout {
            stack_pointer,
            argv,
            mut text,
        } = self.layout();
        let mut write = |address, bytes: &[u8]| memory.write_bytes(UserAddress(address), bytes);
        // A new stack is all zeros, so the NULs and the two null pointers are there already.
        let mut argc = 0;
        for word in text::words(&self.0) {
            write(text, word)?;
            write(argv + argc * WORD, &text.to_le_bytes())?;
            text += word.len() + 1;
            argc += 1;
        }
        write(stack_pointer + WORD, &argc.to_le_bytes())?;
        write(stack_pointer + 2 * WORD, &argv.to_le_bytes())?;
        Ok(UserAddress(stack_pointer))
    }

    fn layout(&self) -> Layout {
        let words = text::words(&self.0);
        let text = PHYS_BASE - words.clone().map(|word| word.len() + 1).sum::<usize>();
        let argv = text / WORD * WORD - (words.count() + 1) * WORD;
        let argc = (argv - 2 * WORD) / 16 * 16;
        Layout {
            stack_pointer: argc - WORD,
            argv,
            text,
        }
    }
}
