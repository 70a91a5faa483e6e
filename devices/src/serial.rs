//! The first serial port, a 16550A.
//!
//! Its FIFOs stay off: turning them on discards input that arrived before boot. Input is taken
//! only while there is room for it, and QEMU holds the rest back, so none is ever lost.

use bit_field::BitField;
use threads::interrupt;
use threads::synch::Semaphore;

use crate::port::Port;

const DATA: Port = Port(0x3f8);
const INTERRUPT_ENABLE: Port = DATA.offset(1);
const LINE_CONTROL: Port = DATA.offset(3);
const MODEM_CONTROL: Port = DATA.offset(4);
const LINE_STATUS: Port = DATA.offset(5);

/// In the line control: the first two registers are the baud-rate divisor.
const DIVISOR_LATCH: u8 = 0x80;
const EIGHT_BITS_NO_PARITY: u8 = 0x03;
/// DTR and RTS, and the output that connects the interrupt line.
const MODEM_READY: u8 = 0x0b;

const DATA_READY: u8 = 1 << 0;
const ROOM_TO_SEND: u8 = 1 << 5;
const ALL_SENT: u8 = 1 << 6;
/// What the line status reads as if there is no port.
const ABSENT: u8 = 0xff;

const ON_INPUT_BIT: usize = 0;
const ON_ROOM_BIT: usize = 1;

/// The most that is sent with interrupts off.
const BURST_BYTES: usize = 16;

static ROOM: Semaphore = Semaphore::new(0);

/// Sets 115,200 baud.
pub(crate) fn init() {
    // The loader's last byte would be garbled.
    flush();
    INTERRUPT_ENABLE.write(0);
    LINE_CONTROL.write(DIVISOR_LATCH);
    DATA.write(1);
    DATA.offset(1).write(0);
    LINE_CONTROL.write(EIGHT_BITS_NO_PARITY);
    MODEM_CONTROL.write(MODEM_READY);
}

fn update_interrupts(change: impl FnOnce(&mut u8) -> &mut u8) {
    let _off = interrupt::disable();
    INTERRUPT_ENABLE.write(*change(&mut INTERRUPT_ENABLE.read()));
}

/// Sleeps while the port is busy, or polls it if interrupts are off. One caller at a time.
pub(crate) fn write(mut bytes: &[u8]) {
    while !bytes.is_empty() {
        let sent = send_while_there_is_room(&bytes[..bytes.len().min(BURST_BYTES)]);
        if sent == 0 && interrupt::are_on() {
            update_interrupts(|wanted| wanted.set_bit(ON_ROOM_BIT, true));
            ROOM.down();
        }
        bytes = &bytes[sent..];
    }
}

fn send_while_there_is_room(bytes: &[u8]) -> usize {
    // Code that prints with interrupts off takes no lock, and must not take the room we saw.
    let _off = interrupt::disable();
    let mut sent = 0;
    while sent < bytes.len() && LINE_STATUS.read() & ROOM_TO_SEND != 0 {
        DATA.write(bytes[sent]);
        sent += 1;
    }
    sent
}

/// Waits until the last byte has left.
pub(crate) fn flush() {
    while LINE_STATUS.read() & ALL_SENT == 0 {}
}

pub(crate) fn try_receive() -> Option<u8> {
    (LINE_STATUS.read() & DATA_READY != 0).then(|| DATA.read())
}

/// Says that there is room for input again.
pub(crate) fn resume_input() {
    if LINE_STATUS.read() != ABSENT {
        update_interrupts(|wanted| wanted.set_bit(ON_INPUT_BIT, true));
    }
}

/// `take_input` calls [`try_receive`] while it has room. If it returns false, for want of room,
/// input stops interrupting until [`resume_input`].
pub(crate) fn handle_interrupt(take_input: impl FnOnce() -> bool) {
    // The controller sees only rising edges. Dropping the line now makes a new one for whatever
    // is pending when we are done.
    let mut wanted = INTERRUPT_ENABLE.read();
    INTERRUPT_ENABLE.write(0);
    wanted.set_bit(ON_INPUT_BIT, take_input());
    if wanted.get_bit(ON_ROOM_BIT) && LINE_STATUS.read() & ROOM_TO_SEND != 0 {
        wanted.set_bit(ON_ROOM_BIT, false);
        ROOM.up();
    }
    INTERRUPT_ENABLE.write(wanted);
}
