//! Bytes typed on the keyboard or the serial port, waiting for a reader.
//!
//! When too many wait, the keyboard's keys are dropped, and the serial port's are left unread
//! until there is room. Ctrl-C does not queue up: it is first offered to the kernel's
//! [handler](set_interrupt_key_handler). On the serial port it can only be seen once all bytes
//! before it are read, so most of the ring is kept for those.

use threads::interrupt::IrqLock;
use threads::synch::Semaphore;
use threads::thread::Cancelled;

use crate::serial;

const CAPACITY: usize = 4096;
/// How far the keyboard may fill the ring.
const KEYBOARD_SHARE: usize = 256;
/// Ctrl-C.
const INTERRUPT_KEY: u8 = 0x03;

struct Ring {
    bytes: [u8; CAPACITY],
    oldest: usize,
    length: usize,
}

static RING: IrqLock<Ring> = IrqLock::new(Ring {
    bytes: [0; CAPACITY],
    oldest: 0,
    length: 0,
});
static UNCLAIMED: Semaphore = Semaphore::new(0);
static INTERRUPT_KEY_HANDLER: spin::Once<fn() -> bool> = spin::Once::new();

/// From now on `handler` is called at each Ctrl-C, in an interrupt handler. If it returns true,
/// no reader gets that byte. The bytes that were typed before it are left alone either way.
pub fn set_interrupt_key_handler(handler: fn() -> bool) {
    INTERRUPT_KEY_HANDLER.call_once(|| handler);
}

/// Takes the bytes of one key. Runs in a handler.
pub(crate) fn push_key(key: &[u8]) {
    push(key, KEYBOARD_SHARE);
}

/// Takes what the serial port has, and says whether there is room for more. Runs in a handler.
pub(crate) fn pull_from_serial_port() -> bool {
    while RING.lock().length < CAPACITY {
        match serial::try_receive() {
            Some(byte) => push(&[byte], CAPACITY),
            None => return true,
        }
    }
    false
}

/// Adds all the bytes, or none if the ring would then have more than `length_max`.
fn push(bytes: &[u8], length_max: usize) {
    if bytes == [INTERRUPT_KEY] && INTERRUPT_KEY_HANDLER.get().is_some_and(|claims| claims()) {
        return;
    }
    let mut ring = RING.lock();
    if ring.length + bytes.len() <= length_max {
        for &byte in bytes {
            let free = (ring.oldest + ring.length) % CAPACITY;
            ring.bytes[free] = byte;
            ring.length += 1;
            UNCLAIMED.up();
        }
    }
}

/// Sleeps until there is a byte. A reader that is cancelled meanwhile takes none.
pub fn read_byte() -> Result<u8, Cancelled> {
    UNCLAIMED.down_cancellable()?;
    let mut ring = RING.lock();
    if ring.length == CAPACITY {
        serial::resume_input();
    }
    let byte = ring.bytes[ring.oldest];
    ring.oldest = (ring.oldest + 1) % CAPACITY;
    ring.length -= 1;
    Ok(byte)
}
