//! Device drivers for the PC: the timer, the console, the keyboard and the disks.
//!
//! A driver talks to its device through I/O ports, and the device answers with an interrupt. A
//! thread that needs a slow device starts the operation and sleeps on a semaphore, and the
//! interrupt handler wakes it. Handlers run with interrupts off and never sleep.
//!
//! Read `port.rs` first, then `pic.rs`, then `serial.rs`, which is the shortest driver that shows
//! that whole pattern. A file imports only from the layers below its own:
//!
//! ```text
//! lib.rs                      connects each interrupt line to its handler
//! block timer kbd             partitions; the timer tick; key presses
//! ide shutdown                ATA disks; power-off
//! console input               the kernel's output; the buffer of typed bytes
//! serial vga rtc pic fw_cfg   one chip each
//! port                        the `in` and `out` instructions
//! ```
//!
//! Two calls go back up, through function pointers: `pic` calls the handlers that [`start`]
//! registers, and [`input`] calls the handler for Ctrl-C.
//!
//! The only `unsafe` code here reaches an I/O port or the screen's memory.

#![no_std]

extern crate alloc;

pub mod block;
pub mod console;
mod fw_cfg;
mod ide;
pub mod input;
pub mod kbd;
mod pic;
mod port;
mod rtc;
mod serial;
pub mod shutdown;
mod timer;
mod vga;

/// Returns a seed for random numbers: the one that `pintos` passes for a run that must repeat
/// exactly, or else the time of day.
pub fn random_seed() -> i64 {
    fw_cfg::number("opt/pintos/seed").map_or_else(|| rtc::unix_time().into(), |seed| seed as i64)
}

/// Starts the timer and registers every interrupt handler. The first interrupt arrives once the
/// caller turns interrupts on.
///
/// Call this after [`block::probe`]. How long a disk takes to answer depends on the host, and
/// would otherwise shift the first tick in runs that are meant to repeat exactly.
pub fn start() {
    timer::init();
    pic::init();
    pic::register(pic::Irq::TIMER, timer::handle_interrupt);
    pic::register(pic::Irq::KEYBOARD, kbd::handle_interrupt);
    pic::register(pic::Irq::SERIAL, || {
        serial::handle_interrupt(input::pull_from_serial_port)
    });
    pic::register(pic::Irq::PRIMARY_IDE, || {
        ide::CHANNELS[0].handle_interrupt()
    });
    pic::register(pic::Irq::SECONDARY_IDE, || {
        ide::CHANNELS[1].handle_interrupt()
    });
    // A key pressed during boot would block the keyboard's interrupts until it is read.
    kbd::handle_interrupt();
    serial::resume_input();
}
