//! Argument passing: building the first user stack of a process.
//!
//! A program starts at `_start(argc, argv)`, as if a C function had called it. For the command
//! `echo a bc`, it finds this on its stack:
//!
//! ```text
//! 0xc0000000 ┌──────────────────────┐ PHYS_BASE, the top of user memory
//! 0xbffffffd │ "bc\0"               │
//! 0xbffffffb │ "a\0"                │
//! 0xbffffff6 │ "echo\0"             │
//! 0xbffffff4 │ padding              │ down to a multiple of 4
//! 0xbffffff0 │ argv[3] = 0          │
//! 0xbfffffec │ argv[2] = 0xbffffffd │
//! 0xbfffffe8 │ argv[1] = 0xbffffffb │
//! 0xbfffffe4 │ argv[0] = 0xbffffff6 │
//! 0xbfffffd8 │ padding              │ so that argc is at a multiple of 16
//! 0xbfffffd4 │ argv = 0xbfffffe4    │
//! 0xbfffffd0 │ argc = 3             │
//! 0xbfffffcc │ return address = 0   │ ◀── esp
//!            └──────────────────────┘
//! ```
//!
//! The parent builds the stack before the child runs, by writing through the child's page table.
//! Those writes bring in the stack's pages, so they may sleep.

use pintos_lib::text;
use threads::vaddr::UserAddress;
use vm::{Fault, UserMemory};

const WORD: usize = size_of::<u32>();
/// The i386 C calling convention puts a function's first argument at a multiple of this, and
/// compilers rely on it for SSE instructions.
const STACK_ALIGNMENT: usize = 16;

/// Returns the first word of `command`: the program's path, which is also the process's name.
pub(crate) fn program_of(command: &[u8]) -> &[u8] {
    text::words(command).next().unwrap_or_default()
}

/// Builds the stack in the picture above from the words of `command`, on the empty stack of
/// `memory`. Returns the stack pointer.
pub(crate) fn push_command(memory: &mut UserMemory, command: &[u8]) -> Result<UserAddress, Fault> {
    let words = text::words(command);
    let argc = words.clone().count();
    let string_bytes: usize = words.clone().map(|word| word.len() + 1).sum();
    let mut string = memory.stack_top().0 - string_bytes;
    let argv = string / WORD * WORD - (argc + 1) * WORD;
    // A new stack is all zeros, so the NULs and the null pointer are there already.
    for (index, word) in words.enumerate() {
        memory.write_bytes(UserAddress(string), word)?;
        memory.write_bytes(UserAddress(argv + index * WORD), &string.to_le_bytes())?;
        string += word.len() + 1;
    }
    push_call(memory, UserAddress(argv), [argc as u32, argv as u32])
}

/// Pushes two arguments and a null return address below `top`, as a call of a C function would.
/// Returns the stack pointer.
pub(crate) fn push_call(
    memory: &mut UserMemory,
    top: UserAddress,
    [first, second]: [u32; 2],
) -> Result<UserAddress, Fault> {
    let first_argument = (top.0 - 2 * WORD) / STACK_ALIGNMENT * STACK_ALIGNMENT;
    let stack_pointer = UserAddress(first_argument - WORD);
    let words = [0, first, second].map(u32::to_le_bytes);
    memory.write_bytes(stack_pointer, words.as_flattened())?;
    Ok(stack_pointer)
}
