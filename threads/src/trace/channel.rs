//! The kernel's end of the side channel: the port, and the ring in the memory of a PCI card.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicUsize};

use pintos_lib::trace::{Event, PORT, Record, VERSION, WANTS_EVERYTHING, WANTS_REPORTS, ring};
use x86::io;

use crate::pagedir::KERNEL_DIRECTORY;
use crate::pte::{ADDRESS, LARGE, PRESENT, TABLE_SPAN, WRITABLE};
use crate::vaddr::TRACE_RING_BASE;
use crate::{interrupt, thread};

const PCI_ADDRESS_PORT: u16 = 0xcf8;
const PCI_DATA_PORT: u16 = 0xcfc;
/// The card's register that says where the BIOS has put its memory.
const RING_LOCATION: u32 = 1 << 31 | ring::PCI_SLOT << 11 | 0x18;

static HAS_PORT: AtomicBool = AtomicBool::new(false);
static HAS_RING: AtomicBool = AtomicBool::new(false);
/// A record is half written. Only a non-maskable interrupt can ever see this set.
static SENDING: AtomicBool = AtomicBool::new(false);

/// Finds out who listens.
///
/// # Safety
///
/// Call once, on the kernel's page directory, and before any other directory is copied from it.
pub(crate) unsafe fn init() {
    // SAFETY: reading the port changes nothing, whether or not a device answers.
    let wanted = unsafe { io::inb(PORT) };
    HAS_PORT.store(wanted == WANTS_REPORTS, Relaxed);
    if wanted == WANTS_EVERYTHING {
        // SAFETY: nor does reading a card's register.
        let location = unsafe {
            io::outl(PCI_ADDRESS_PORT, RING_LOCATION);
            io::inl(PCI_DATA_PORT) as usize
        };
        const { assert!(ring::BYTES == TABLE_SPAN) };
        let entry = location & ADDRESS | PRESENT | WRITABLE | LARGE;
        KERNEL_DIRECTORY.0[TRACE_RING_BASE / TABLE_SPAN].store(entry, Relaxed);
        HAS_RING.store(true, Release);
    }
    send(&Event::Hello(VERSION));
    super::clock();
}

/// Whether the run is traced.
pub fn is_on() -> bool {
    HAS_RING.load(Relaxed)
}

/// Whether somebody listens, and a record would not land in the middle of another.
pub(super) fn is_free() -> bool {
    (is_on() || HAS_PORT.load(Relaxed)) && !SENDING.load(Relaxed)
}

/// Sends an event to whoever listens. Hooks use [`trace!`](crate::trace!), which tests first.
#[inline(never)]
pub fn send(event: &Event<'_>) {
    let _off = interrupt::disable();
    if !is_free() {
        return;
    }
    SENDING.store(true, Release);
    let record = Record {
        thread: thread::current().0,
        // SAFETY: reading the counter changes nothing.
        cycles: unsafe { x86::time::rdtsc() },
        event: *event,
    };
    if is_on() {
        let mut ring = Ring::resume();
        record.write(&mut |word| ring.put(word));
        ring.written().store(ring.offset, Release);
    } else {
        record.write(&mut put_to_port);
    }
    SENDING.store(false, Release);
}

#[inline(never)]
fn put_to_port(word: u32) {
    // SAFETY: the port only passes bytes to the host.
    (word.to_le_bytes().iter()).for_each(|&byte| unsafe { io::outb(PORT, byte) });
}

/// A place in the ring. Making one requires that the ring is mapped, which it then is for ever.
struct Ring {
    offset: usize,
}

impl Ring {
    /// The place is kept on the card, so a trace goes on after a reboot.
    fn resume() -> Self {
        let offset = Self { offset: 0 }.written().load(Relaxed);
        Self {
            offset: offset.max(ring::BLOCK_BYTES),
        }
    }

    fn put(&mut self, word: u32) {
        self.at::<AtomicU32>(self.offset).store(word, Relaxed);
        self.offset += size_of::<u32>();
        if self.offset.is_multiple_of(ring::BLOCK_BYTES) {
            self.enter_next_block();
        }
    }

    #[inline(never)]
    fn enter_next_block(&mut self) {
        self.offset = (self.offset % ring::BYTES).max(ring::BLOCK_BYTES);
        let block = (self.offset / ring::BLOCK_BYTES) as u8;
        while self.at::<AtomicU8>(ring::READING).load(Acquire) == block {}
    }

    fn written(&self) -> &AtomicUsize {
        self.at(ring::WRITTEN)
    }

    /// `T` is an atomic integer, and `offset` is aligned for it.
    fn at<T>(&self, offset: usize) -> &T {
        // SAFETY: the address lies in the ring, and atomics are made for memory that others change.
        unsafe { &*((TRACE_RING_BASE + offset % ring::BYTES) as *const T) }
    }
}
