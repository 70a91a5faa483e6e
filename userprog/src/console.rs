//! What processes print.
//!
//! The console may stall for as long as the host likes, so no page is pinned for it. Bytes go out
//! through a small buffer, and a turn keeps other processes' output from coming in between.

use core::{fmt, mem};

use devices::{console, println};
use pintos_lib::text::Lossy;
use threads::synch::Lock;
use threads::thread;
use threads::vaddr::UserAddress;
use vm::{Fault, UserMemory};

/// The most that goes out in one turn.
const TURN_BYTES: usize = 32 << 10;
const BUFFER_BYTES: usize = 256;

/// Unlike the console's own lock, this may be held over a page fault.
static TURN: Lock<()> = Lock::new(());

/// Not inlined, so that other calls do not pay for its buffer.
#[inline(never)]
pub(crate) fn write(
    memory: &mut UserMemory,
    start: UserAddress,
    length: usize,
) -> Result<(), Fault> {
    let mut buffer = [0; BUFFER_BYTES];
    let mut turn = None;
    for done in (0..length).step_by(BUFFER_BYTES) {
        if done.is_multiple_of(TURN_BYTES) {
            turn = None;
        }
        let bytes = &mut buffer[..BUFFER_BYTES.min(length - done)];
        memory.read_bytes(start.offset(done), bytes)?;
        if turn.is_none() {
            turn = Some(TURN.lock());
            if thread::is_cancelled() {
                break;
            }
        }
        console::lock().write(bytes);
    }
    Ok(())
}

/// Prints a line about a process, between the others' writes.
pub(crate) fn announce(line: fmt::Arguments<'_>) {
    let _turn = TURN.lock();
    println!("{line}");
}

pub(crate) fn announce_exit(name: &[u8], status: i32) {
    announce(format_args!("{}: exit({status})", Lossy(name)));
}

/// For the shutdown: lets the write in progress finish, and allows no more. Call this while page
/// faults are still served.
pub fn stop_output() {
    mem::forget(TURN.lock());
}
