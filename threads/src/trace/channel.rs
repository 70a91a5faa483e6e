//! The kernel's end of the debug channel.
//!
//! In an ordinary run only the rare reports are sent, through an I/O port. In a traced run every
//! event is sent, through the faster [`Ring`].

use core::sync::atomic::AtomicBool;
use core::sync::atomic::Ordering::{Relaxed, Release};

use pintos_lib::trace::{Event, PORT, Record, VERSION, WANTS_EVERYTHING, WANTS_REPORTS};
use x86::io;

use super::ring::{self, Ring};
use crate::cpu::current::current;
use crate::cpu::interrupt;

/// The chipset's power-management timer, where QEMU's BIOS puts it.
const ACPI_TIMER_PORT: u16 = 0x608;

static HAS_PORT: AtomicBool = AtomicBool::new(false);
/// Whether a record is half written. Only a non-maskable interrupt can ever see this set.
static IS_SENDING: AtomicBool = AtomicBool::new(false);

/// Finds out whether `pintos` listens, and to what.
///
/// # Safety
///
/// Call once, on the kernel's page directory, and before any other directory is copied from it.
pub(crate) unsafe fn init() {
    // SAFETY: reading the port changes nothing, whether or not a device answers.
    let wanted = unsafe { io::inb(PORT) };
    HAS_PORT.store(wanted == WANTS_REPORTS, Relaxed);
    if wanted == WANTS_EVERYTHING {
        // SAFETY: this answer means that the card is there, and the caller has promised the rest.
        unsafe { ring::map() };
    }
    send(&Event::Hello(VERSION));
    clock();
}

/// Sends a reading of a timer whose rate is known, so that `pintos` can convert time stamps.
pub fn clock() {
    if ring::is_on() {
        // SAFETY: reading the timer changes nothing.
        send(&Event::Clock(unsafe { io::inl(ACPI_TIMER_PORT) }));
    }
}

/// Returns whether `pintos` listens, and a record would not land in the middle of another.
pub(crate) fn can_send() -> bool {
    (ring::is_on() || HAS_PORT.load(Relaxed)) && !IS_SENDING.load(Relaxed)
}

/// Sends an event, if `pintos` listens. Frequent events go through [`trace!`](crate::trace!).
// Inlined, the encoder would be copied into every hook.
#[inline(never)]
pub fn send(event: &Event<'_>) {
    let _off = interrupt::disable();
    if !can_send() {
        return;
    }
    IS_SENDING.store(true, Release);
    let record = Record {
        thread: current().0,
        // SAFETY: reading the counter changes nothing.
        cycles: unsafe { x86::time::rdtsc() },
        event: *event,
    };
    if let Some(mut ring) = Ring::get() {
        record.write(&mut |word| ring.put(word));
        ring.publish();
    } else {
        record.write(&mut put_to_port);
    }
    IS_SENDING.store(false, Release);
}

// Inlined, the loop would be copied for every field of every event.
#[inline(never)]
fn put_to_port(word: u32) {
    for byte in word.to_le_bytes() {
        // SAFETY: the port only passes bytes to the host.
        unsafe { io::outb(PORT, byte) };
    }
}
