//! Drivers for the PC's devices.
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

/// A seed for random numbers: the launcher's if the run is to repeat exactly, or else the time.
pub fn random_seed() -> i64 {
    fw_cfg::number("opt/pintos/seed").map_or_else(|| rtc::unix_time().into(), |seed| seed as i64)
}

/// Starts the clock and lets the devices interrupt, once the CPU turns interrupts on.
///
/// Call this after [`block::probe`]. How long a disk takes to answer depends on the host, and a
/// run in virtual time repeats exactly only if the first tick does not depend on that.
pub fn start() {
    timer::init();
    pic::init();
    pic::register(pic::Line::TIMER, timer::handle_interrupt);
    pic::register(pic::Line::KEYBOARD, kbd::drain);
    pic::register(pic::Line::SERIAL, || {
        serial::handle_interrupt(input::pull_from_serial_port)
    });
    pic::register(pic::Line::PRIMARY_IDE, || {
        ide::CHANNELS[0].handle_interrupt()
    });
    pic::register(pic::Line::SECONDARY_IDE, || {
        ide::CHANNELS[1].handle_interrupt()
    });
    kbd::drain();
    serial::resume_input();
}
