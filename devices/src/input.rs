//! Bytes typed on the keyboard or the serial port, waiting for a reader.

use threads::interrupt::IrqLock;
use threads::synch::Semaphore;

use crate::serial;

const CAPACITY: usize = 256;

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

pub(crate) fn has_room() -> bool {
    RING.lock().length < CAPACITY
}

/// Adds all the bytes of one key, or none if they do not fit. Runs in a handler.
pub(crate) fn push(key: &[u8]) {
    let mut ring = RING.lock();
    if ring.length + key.len() <= CAPACITY {
        for &byte in key {
            let free = (ring.oldest + ring.length) % CAPACITY;
            ring.bytes[free] = byte;
            ring.length += 1;
            UNCLAIMED.up();
        }
    }
}

/// Sleeps until there is a byte.
pub fn read_byte() -> u8 {
    UNCLAIMED.down();
    let mut ring = RING.lock();
    if ring.length == CAPACITY {
        serial::resume_input();
    }
    let byte = ring.bytes[ring.oldest];
    ring.oldest = (ring.oldest + 1) % CAPACITY;
    ring.length -= 1;
    byte
}
