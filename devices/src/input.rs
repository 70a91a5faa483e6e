//! The input buffer, which holds bytes from the keyboard and the serial port until they are read.
//!
//! This is the producer-consumer problem with a bounded buffer. The producers are interrupt
//! handlers and the consumers are threads. A consumer sleeps while the buffer is empty. A handler
//! cannot sleep while it is full, so key presses are dropped, and the serial port's bytes are left
//! in the port until there is room.
//!
//! Ctrl-C does not wait in the buffer, if its [handler](set_ctrl_c_handler) consumes it.

use threads::interrupt::IrqLock;
use threads::synch::Semaphore;
use threads::thread::Cancelled;

use crate::serial;

/// A Ctrl-C on the serial port is seen only once all bytes before it are in the buffer. The buffer
/// is large so that Ctrl-C still works after a long paste that no program reads.
const CAPACITY: usize = 4096;
/// Key presses are dropped beyond this many bytes, so that they leave room for the serial port.
const KEYBOARD_BYTES_MAX: usize = 256;
/// The byte that Ctrl-C sends.
const INTERRUPT_KEY: u8 = 0x03;

/// A circular buffer, whose contents are the `length` bytes from index `oldest` on.
struct RingBuffer {
    bytes: [u8; CAPACITY],
    oldest: usize,
    length: usize,
}

static BUFFER: IrqLock<RingBuffer> = IrqLock::new(RingBuffer {
    bytes: [0; CAPACITY],
    oldest: 0,
    length: 0,
});
/// Counts the bytes in the buffer that no reader has been promised yet.
static BYTES_AVAILABLE: Semaphore = Semaphore::new(0);
static CTRL_C_HANDLER: spin::Once<fn() -> bool> = spin::Once::new();

/// Has `handler` called at each Ctrl-C. It runs in an interrupt handler, and must not sleep.
///
/// If `handler` returns true, no reader gets the Ctrl-C. Earlier bytes stay in the buffer.
pub fn set_ctrl_c_handler(handler: fn() -> bool) {
    CTRL_C_HANDLER.call_once(|| handler);
}

/// Adds the bytes of one key press, or drops them all if they do not fit. Never sleeps.
pub(crate) fn push_key(key: &[u8]) {
    push(key, KEYBOARD_BYTES_MAX);
}

/// Moves the serial port's input into the buffer, and returns whether room is left. Never sleeps.
pub(crate) fn pull_from_serial_port() -> bool {
    while BUFFER.lock().length < CAPACITY {
        match serial::try_receive() {
            Some(byte) => push(&[byte], CAPACITY),
            None => return true,
        }
    }
    false
}

/// Adds all the bytes, or none if the buffer would then hold more than `length_max`.
fn push(bytes: &[u8], length_max: usize) {
    if bytes == [INTERRUPT_KEY] && CTRL_C_HANDLER.get().is_some_and(|handler| handler()) {
        return;
    }
    let mut buffer = BUFFER.lock();
    if buffer.length + bytes.len() <= length_max {
        for &byte in bytes {
            let free = (buffer.oldest + buffer.length) % CAPACITY;
            buffer.bytes[free] = byte;
            buffer.length += 1;
            BYTES_AVAILABLE.up();
        }
    }
}

/// Removes the oldest byte, and sleeps while there is none. If the sleep is cut short, no byte is
/// removed.
pub fn read_byte() -> Result<u8, Cancelled> {
    BYTES_AVAILABLE.down_cancellable()?;
    let mut buffer = BUFFER.lock();
    if buffer.length == CAPACITY {
        // The serial port stopped interrupting when the buffer filled up.
        serial::resume_input();
    }
    let byte = buffer.bytes[buffer.oldest];
    buffer.oldest = (buffer.oldest + 1) % CAPACITY;
    buffer.length -= 1;
    Ok(byte)
}
