//! The ring buffer of a traced run, in the memory of a PCI card that the host shares.

use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use pintos_lib::trace::ring::{BLOCK_BYTES, BYTES, PCI_SLOT, READING, WRITTEN};
use x86::io;

use crate::memory::pagedir::KERNEL_DIRECTORY;
use crate::memory::pte::{ADDRESS, LARGE, PRESENT, TABLE_SPAN, WRITABLE};
use crate::memory::vaddr::TRACE_RING_BASE;

const PCI_ADDRESS_PORT: u16 = 0xcf8;
const PCI_DATA_PORT: u16 = 0xcfc;
/// Selects the card's register that says where the BIOS has put the card's memory.
const MEMORY_LOCATION_REGISTER: u32 = 1 << 31 | PCI_SLOT << 11 | 0x18;

const WORD_BYTES: usize = size_of::<u32>();
/// The words are atomic because the host reads and changes them while the kernel runs.
type Words = [AtomicU32; BYTES / WORD_BYTES];

static MEMORY: spin::Once<&Words> = spin::Once::new();

/// Maps the card's memory for good, which turns tracing on.
///
/// # Safety
///
/// The card is there. The kernel's page directory is loaded, and none has been copied from it.
pub(super) unsafe fn map() {
    // SAFETY: reading a card's register changes nothing.
    let physical = unsafe {
        io::outl(PCI_ADDRESS_PORT, MEMORY_LOCATION_REGISTER);
        io::inl(PCI_DATA_PORT) as usize
    };
    const { assert!(BYTES == TABLE_SPAN) };
    let entry = physical & ADDRESS | PRESENT | WRITABLE | LARGE;
    KERNEL_DIRECTORY.0[TRACE_RING_BASE / TABLE_SPAN].store(entry, Relaxed);
    // SAFETY: that one entry maps all the words, in every directory that there will be.
    MEMORY.call_once(|| unsafe { &*(TRACE_RING_BASE as *const Words) });
}

/// Returns whether the run is traced.
pub fn is_on() -> bool {
    MEMORY.is_completed()
}

/// Appends one record to the ring.
pub(super) struct Ring {
    words: &'static Words,
    /// Where the next word goes, in bytes.
    offset: usize,
}

impl Ring {
    /// Returns the ring, if the run is traced. The card keeps the offset, so a trace goes on after
    /// a reboot. The first block holds no records.
    pub fn get() -> Option<Self> {
        let words = *MEMORY.get()?;
        let offset = (words[WRITTEN / WORD_BYTES].load(Relaxed) as usize).max(BLOCK_BYTES);
        Some(Self { words, offset })
    }

    pub fn put(&mut self, word: u32) {
        self.words[self.offset / WORD_BYTES].store(word, Relaxed);
        self.offset += WORD_BYTES;
        if self.offset.is_multiple_of(BLOCK_BYTES) {
            self.enter_next_block();
        }
    }

    /// Tells the host that the record is whole.
    pub fn publish(self) {
        self.words[WRITTEN / WORD_BYTES].store(self.offset as u32, Release);
    }

    /// Wraps round at the end, and waits while the host is still reading the next block.
    // Inlined, this would be copied for every field of every event.
    #[inline(never)]
    fn enter_next_block(&mut self) {
        self.offset = (self.offset % BYTES).max(BLOCK_BYTES);
        let block = (self.offset / BLOCK_BYTES) as u8;
        while self.words[READING / WORD_BYTES].load(Acquire) as u8 == block {}
    }
}
