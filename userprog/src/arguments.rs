//! How the words of a command are laid out on a new program's stack.
//!
//! ```text
//! PHYS_BASE ─▶ the words, each with a NUL
//!              argv[0] … argv[argc - 1], 0
//!              argv
//!              argc                          at a multiple of 16
//!       esp ─▶ 0, for a return address
//! ```

use pintos_lib::text;
use threads::vaddr::UserAddress;
use vm::{Fault, UserMemory};

const WORD: usize = size_of::<u32>();

/// The program's path, which is also the process's name.
pub(crate) fn program_of(command: &[u8]) -> &[u8] {
    text::words(command).next().unwrap_or_default()
}

/// Puts the words of `command` on the empty stack of `memory`, so that the program starts as if
/// it had been called with `argc` and `argv`. Returns the stack pointer.
pub(crate) fn push_command(memory: &mut UserMemory, command: &[u8]) -> Result<UserAddress, Fault> {
    let words = text::words(command);
    let argc = words.clone().count();
    let mut text = memory.stack_top().0 - words.clone().map(|word| word.len() + 1).sum::<usize>();
    let argv = text / WORD * WORD - (argc + 1) * WORD;
    // A new stack is all zeros, so the NULs and the null pointer are there already.
    for (index, word) in words.enumerate() {
        memory.write_bytes(UserAddress(text), word)?;
        memory.write_bytes(UserAddress(argv + index * WORD), &text.to_le_bytes())?;
        text += word.len() + 1;
    }
    push_call(memory, UserAddress(argv), [argc as u32, argv as u32])
}

/// Makes the stack below `top` look as it does at the start of a C function with these arguments,
/// and returns the stack pointer.
pub(crate) fn push_call(
    memory: &mut UserMemory,
    top: UserAddress,
    [first, second]: [u32; 2],
) -> Result<UserAddress, Fault> {
    let stack_pointer = UserAddress((top.0 - 2 * WORD) / 16 * 16 - WORD);
    let words = [0, first, second].map(u32::to_le_bytes);
    memory.write_bytes(stack_pointer, words.as_flattened())?;
    Ok(stack_pointer)
}
