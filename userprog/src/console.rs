//! Console output of user processes.
//!
//! One `write` of up to 32 kB comes out whole, with no other process's output inside it. The
//! console can stall for as long as the host likes, so the program's pages are not pinned
//! meanwhile. The bytes are copied through a small buffer in the kernel instead.
//!
//! Every function here may sleep.

use core::{fmt, mem};

use devices::{console, println};
use pintos_lib::text::Lossy;
use threads::synch::Lock;
use threads::thread;
use threads::vaddr::UserAddress;
use vm::{Fault, UserMemory};

/// A longer `write` releases [`OUTPUT_LOCK`] after each part of this size, so that one process
/// cannot keep the console for long.
const ATOMIC_OUTPUT_BYTES: usize = 32 << 10;
/// The buffer is small because it is on the kernel stack, which has only 8 kB.
const BUFFER_BYTES: usize = 256;

/// Keeps the output of different processes apart. Unlike the console driver's own lock, this one
/// may be held during a page fault.
static OUTPUT_LOCK: Lock<()> = Lock::new(());

/// Prints `length` bytes of a program's memory. Stops early if the thread is cancelled.
// Not inlined, so that its buffer takes no room on the stack of a `write` to a file.
#[inline(never)]
pub(crate) fn write(
    memory: &mut UserMemory,
    start: UserAddress,
    length: usize,
) -> Result<(), Fault> {
    let mut buffer = [0; BUFFER_BYTES];
    let mut guard = None;
    for done in (0..length).step_by(BUFFER_BYTES) {
        if done.is_multiple_of(ATOMIC_OUTPUT_BYTES) {
            guard = None;
        }
        let bytes = &mut buffer[..BUFFER_BYTES.min(length - done)];
        memory.read_bytes(start.offset(done), bytes)?;
        // The lock is taken after the first copy, so a short write never holds it during a fault.
        if guard.is_none() {
            guard = Some(OUTPUT_LOCK.lock());
            if thread::is_cancelled() {
                break;
            }
        }
        console::lock().write(bytes);
    }
    Ok(())
}

/// Prints a message of the kernel's about a process, never inside another process's `write`.
pub(crate) fn print_line(line: fmt::Arguments<'_>) {
    let _guard = OUTPUT_LOCK.lock();
    println!("{line}");
}

/// Prints the line that the Pintos manual requires of a process that exits, as in `echo: exit(0)`.
pub(crate) fn print_exit_line(name: &[u8], status: i32) {
    print_line(format_args!("{}: exit({status})", Lossy(name)));
}

/// Waits for the `write` in progress, and blocks all later output of processes for good. Shutdown
/// calls this, while page faults are still being handled.
pub fn stop_output() {
    mem::forget(OUTPUT_LOCK.lock());
}
