//! The driver for the first serial port, a 16550A UART. `pintos` connects it to the terminal.
//!
//! Output is interrupt-driven. A writer hands over bytes while the transmitter has room. When there
//! is none, the writer enables the transmit interrupt and sleeps, and [`handle_interrupt`] wakes
//! it. With interrupts off a writer cannot sleep, so it polls instead.
//!
//! Input has flow control. The handler reads a byte only if the input buffer has room, and QEMU
//! holds back the following bytes until then, so none is lost. The chip's FIFOs stay off, since
//! turning them on would discard input that arrived before boot.

use bit_field::BitField;
use threads::interrupt;
use threads::synch::Semaphore;

use crate::port::Port;

const DATA: Port = Port(0x3f8);
const INTERRUPT_ENABLE: Port = DATA.offset(1);
const LINE_CONTROL: Port = DATA.offset(3);
const MODEM_CONTROL: Port = DATA.offset(4);
const LINE_STATUS: Port = DATA.offset(5);

// Values for the two control registers.
/// While this bit is set, the first two registers hold the divisor of the baud rate.
const DIVISOR_LATCH: u8 = 0x80;
const EIGHT_BITS_NO_PARITY: u8 = 0x03;
/// Raises DTR and RTS, and OUT2, which on a PC connects the chip to its interrupt line.
const MODEM_READY: u8 = 0x0b;

// Bits of the line status register.
const DATA_READY: u8 = 1 << 0;
const ROOM_TO_SEND: u8 = 1 << 5;
const ALL_SENT: u8 = 1 << 6;
/// The line status of a machine that has no serial port.
const ABSENT: u8 = 0xff;

// Bits of the interrupt enable register: a byte has arrived, and the transmitter has room.
const RECEIVE_INTERRUPT_BIT: usize = 0;
const TRANSMIT_INTERRUPT_BIT: usize = 1;

/// How many bytes a writer sends before it turns interrupts on again. A short burst keeps a long
/// write from delaying the timer.
const BURST_BYTES: usize = 16;

/// The writer sleeps here until the transmitter has room.
static TRANSMITTER_READY: Semaphore = Semaphore::new(0);

/// Sets the port to 115,200 baud, which is a divisor of 1, with eight data bits and no parity.
pub(crate) fn init() {
    // Changing the speed would garble a byte of the loader's that is still being sent.
    flush();
    INTERRUPT_ENABLE.write(0);
    LINE_CONTROL.write(DIVISOR_LATCH);
    DATA.write(1);
    DATA.offset(1).write(0);
    LINE_CONTROL.write(EIGHT_BITS_NO_PARITY);
    MODEM_CONTROL.write(MODEM_READY);
}

/// Changes the interrupt enable register, atomically with respect to the handler.
fn update_interrupts(change: impl FnOnce(&mut u8) -> &mut u8) {
    let _off = interrupt::disable();
    INTERRUPT_ENABLE.write(*change(&mut INTERRUPT_ENABLE.read()));
}

/// Sends `bytes`. May sleep if interrupts are on, and then the caller must hold the console lock.
pub(crate) fn write(mut bytes: &[u8]) {
    while !bytes.is_empty() {
        let sent = send_while_there_is_room(&bytes[..bytes.len().min(BURST_BYTES)]);
        if sent == 0 && interrupt::are_on() {
            update_interrupts(|enabled| enabled.set_bit(TRANSMIT_INTERRUPT_BIT, true));
            TRANSMITTER_READY.down();
        }
        bytes = &bytes[sent..];
    }
}

/// Returns how many of `bytes` the transmitter took. Never sleeps.
fn send_while_there_is_room(bytes: &[u8]) -> usize {
    // An interrupt handler prints without the console lock. It must not fill the transmitter
    // between our test and our write.
    let _off = interrupt::disable();
    let mut sent = 0;
    while sent < bytes.len() && LINE_STATUS.read() & ROOM_TO_SEND != 0 {
        DATA.write(bytes[sent]);
        sent += 1;
    }
    sent
}

/// Busy-waits until the last byte has been sent.
pub(crate) fn flush() {
    while LINE_STATUS.read() & ALL_SENT == 0 {}
}

/// Returns the byte that has arrived, if there is one. Never sleeps.
pub(crate) fn try_receive() -> Option<u8> {
    (LINE_STATUS.read() & DATA_READY != 0).then(|| DATA.read())
}

/// Enables the receive interrupt. Call this when the input buffer has room again.
pub(crate) fn resume_input() {
    if LINE_STATUS.read() != ABSENT {
        update_interrupts(|enabled| enabled.set_bit(RECEIVE_INTERRUPT_BIT, true));
    }
}

/// Collects the input, and wakes a writer that waits for room.
///
/// `take_input` calls [`try_receive`] for as long as its buffer has room. If it returns false, the
/// buffer is full, and the receive interrupt stays disabled until [`resume_input`].
pub(crate) fn handle_interrupt(take_input: impl FnOnce() -> bool) {
    // The PIC is edge-triggered: it misses an event that comes while the line is still high. So
    // lower the line now. Enabling the interrupts at the end raises it if an event is pending.
    let mut enabled = INTERRUPT_ENABLE.read();
    INTERRUPT_ENABLE.write(0);
    enabled.set_bit(RECEIVE_INTERRUPT_BIT, take_input());
    if enabled.get_bit(TRANSMIT_INTERRUPT_BIT) && LINE_STATUS.read() & ROOM_TO_SEND != 0 {
        enabled.set_bit(TRANSMIT_INTERRUPT_BIT, false);
        TRANSMITTER_READY.up();
    }
    INTERRUPT_ENABLE.write(enabled);
}
