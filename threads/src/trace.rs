//! Telling `pintos` what happens, by the side channel that [`pintos_lib::trace`] describes.
//!
//! A hook is one line, `trace!(Woken(id))`, and costs one test of a flag unless the run is traced.
//! Nothing here sleeps or allocates, so a hook may stand anywhere, in a handler too. The kernel
//! sends bare numbers, and leaves it to `pintos` to make sentences and pictures of them.

mod channel;
mod peek;
pub(crate) mod snapshot;

use core::fmt::{self, Display, Write};

use arrayvec::ArrayVec;
use pintos_lib::syscall::{Argument, Call};
pub use pintos_lib::trace::{Departure, DiskCommand, Event, Wait, WaitKind};

pub(crate) use self::channel::init;
pub use self::channel::{is_on, send};
use self::peek::Memory;
use crate::{debug, interrupt};

/// Enough of a waiting thread's calls to get out of this crate and into the code that waits.
const WAIT_DEPTH: usize = 10;
const REPORT_DEPTH: usize = 48;
const QUOTED_TEXT_MAX: usize = 96;
const QUOTED_BYTES_MAX: usize = 32;

/// The chipset's power-management timer, where QEMU's BIOS puts it.
const ACPI_TIMER_PORT: u16 = 0x608;

/// Records an [`Event`]. The fields are worked out only if the run is traced.
#[macro_export]
macro_rules! trace {
    ($($event:tt)*) => {
        if $crate::trace::is_on() {
            $crate::trace::send(&$crate::trace::Event::$($event)*);
        }
    };
}

/// Reports why the kernel ends the current thread's process, and where that thread was.
#[cold]
pub fn killed(program: &[u8], cause: &dyn Display, instruction: usize, frame: usize) {
    let off = interrupt::disable();
    let callers = Memory::current(&off).return_addresses(frame);
    let stack = stack::<REPORT_DEPTH>([instruction].into_iter().chain(callers));
    send(&Event::Killed(program, &Sentence::of(cause).0, &stack));
}

#[cold]
pub fn not_loaded(program: &[u8], reason: &dyn Display) {
    send(&Event::NotLoaded(program, &Sentence::of(reason).0));
}

/// A system call begins.
#[inline]
pub fn called(call: Call, arguments: [u32; 3]) {
    if is_on() {
        let [first, second, third] = arguments;
        send(&Event::Called(call as u32, first, second, third));
        quote(call, arguments);
    }
}

/// Why the call is about to return its error value.
#[inline]
pub fn refused(reason: &dyn Display) {
    #[cold]
    fn explain(reason: &dyn Display) {
        send(&Event::Refused(&Sentence::of(reason).0));
    }
    if is_on() {
        explain(reason);
    }
}

/// Quotes the arguments again, since a page may have come in only because the call read it.
#[inline]
pub fn returned(call: Call, arguments: [u32; 3], result: u32) {
    if is_on() {
        quote(call, arguments);
        send(&Event::Returned(result));
    }
}

#[cold]
fn quote(call: Call, arguments: [u32; 3]) {
    for (index, (kind, address)) in call.arguments().iter().zip(arguments).enumerate() {
        let wanted = match kind {
            Argument::Text => QUOTED_TEXT_MAX,
            Argument::Bytes => QUOTED_BYTES_MAX.min(arguments[index + 1] as usize),
            _ => continue,
        };
        let mut buffer = [0; QUOTED_TEXT_MAX];
        let off = interrupt::disable();
        let bytes = Memory::current(&off).read_user(address as usize, &mut buffer[..wanted]);
        send(&Event::Quoted(index, bytes));
    }
}

/// The current thread is about to block. Its calls tell `pintos` what the wait is for.
#[inline(always)]
pub fn awaits(wait: Wait) {
    #[cold]
    fn explain(wait: Wait) {
        let stack = stack::<WAIT_DEPTH>(debug::call_stack());
        send(&Event::Awaits(wait, &stack));
    }
    if is_on() {
        explain(wait);
    }
}

/// Lets `pintos` work out how fast the events' clock runs.
pub fn clock() {
    // SAFETY: reading the timer changes nothing.
    trace!(Clock(unsafe { x86::io::inl(ACPI_TIMER_PORT) }));
}

fn stack<const DEPTH: usize>(addresses: impl Iterator<Item = usize>) -> ArrayVec<[u8; 4], DEPTH> {
    let bytes = |address: usize| (address as u32).to_le_bytes();
    addresses.map(bytes).take(DEPTH).collect()
}

/// Text that is cut short where it does not fit.
struct Sentence(ArrayVec<u8, 160>);

impl Sentence {
    fn of(text: &dyn Display) -> Self {
        let mut sentence = Self(ArrayVec::new());
        let _ = write!(sentence, "{text}");
        sentence
    }
}

impl Write for Sentence {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        (text.bytes()).try_for_each(|byte| self.0.try_push(byte).or(Err(fmt::Error)))
    }
}
