//! Telling `pintos` what happens, by the side channel that [`pintos_lib::trace`] describes.
//!
//! A hook is one line, `trace!(ContextSwitch(next))`, and costs one test of a flag unless the run is
//! traced. Nothing here sleeps or allocates, so a hook may stand anywhere, in a handler too. The
//! kernel sends bare numbers, and leaves it to `pintos` to make sentences and pictures of them.

mod channel;
pub mod peek;
pub(crate) mod snapshot;

use arrayvec::ArrayVec;
pub use pintos_lib::trace::{DiskCommand, Event, Eviction, Wait, WaitKind};

pub(crate) use self::channel::init;
pub use self::channel::{is_on, send};
use crate::debug;

/// Enough of a waiting thread's calls to get out of this crate and into the code that waits.
const WAIT_DEPTH: usize = if cfg!(debug_assertions) { 20 } else { 10 };
pub(crate) const REPORT_DEPTH: usize = 48;

/// The chipset's power-management timer, where QEMU's BIOS puts it.
const ACPI_TIMER_PORT: u16 = 0x608;

/// Records an [`Event`]. The fields are worked out only if the run is traced.
#[macro_export]
macro_rules! trace {
    ($($event:tt)*) => {
        if $crate::trace::is_on() {
            ::core::hint::cold_path();
            $crate::trace::send(&$crate::trace::Event::$($event)*);
        }
    };
}

/// The current thread is about to block. Its calls tell `pintos` what the wait is for.
pub(crate) fn awaits(wait: Wait) {
    let stack = stack::<WAIT_DEPTH>(debug::call_stack());
    send(&Event::Blocked(wait, &stack));
}

/// Lets `pintos` work out how fast the events' clock runs.
pub fn clock() {
    // SAFETY: reading the timer changes nothing.
    trace!(Clock(unsafe { x86::io::inl(ACPI_TIMER_PORT) }));
}

pub(crate) fn stack<const DEPTH: usize>(
    addresses: impl Iterator<Item = usize>,
) -> ArrayVec<[u8; 4], DEPTH> {
    let bytes = |address: usize| (address as u32).to_le_bytes();
    addresses.map(bytes).take(DEPTH).collect()
}

/// What a thread waits for, where the scheduler sees only a condition variable.
#[derive(Clone, Copy)]
pub struct WaitLabel {
    pub(crate) kind: WaitKind,
    pub(crate) which: usize,
    pub(crate) holder: Option<u32>,
}

impl WaitLabel {
    /// `holder` is the user id of the one thread that can end the wait, if there is such a thread.
    pub fn new(kind: WaitKind, which: usize, holder: Option<u32>) -> Self {
        Self {
            kind,
            which,
            holder,
        }
    }
}
