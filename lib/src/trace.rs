//! Kernel tracing: the events that the kernel sends to `pintos`, and their wire format.
//!
//! The events travel by a *debug channel*, so that they stay out of the console's output. `pintos`
//! gives the machine an I/O port, [`PORT`], and the kernel reads that port to learn what is wanted.
//! Usually that is only the *reports*: why a process was killed, and what each thread was doing at
//! a timeout. Reports are rare, and are written to the port. For a full trace, `pintos` also adds
//! a PCI card whose memory it shares with the kernel, and every event goes into that [`ring`].
//!
//! Either way the stream is a sequence of [`Record`]s, made of little-endian 32-bit words:
//!
//! | Word      | Holds                                                        |
//! |-----------|--------------------------------------------------------------|
//! | 0         | the kind of event, and in the upper half the running thread  |
//! | 1 and 2   | the CPU's time-stamp counter                                 |
//! | 3 onwards | the event's fields; a slice is its length and then its items |
//!
//! For example, a context switch (event 24, or 0x18) from thread 3 to thread 5, at cycle 1,000, is
//! the four words `0x0003_0018, 1000, 0, 5`.

mod field;

use self::field::{Field, Words};
use crate::partition::Role;

/// Raise this with any change to the events' numbers or fields.
pub const VERSION: u32 = 2;

/// An I/O port that no device of QEMU's PC uses.
pub const PORT: u16 = 0x520;
/// Reading the port gives this if `pintos` wants only reports. An absent port reads as 0xff.
pub const WANTS_REPORTS: u8 = 0xa0;
/// Reading the port gives this if `pintos` wants every event, in the ring.
pub const WANTS_EVERYTHING: u8 = 0xa1;

/// The ring buffer in the card's memory, with the kernel as producer and `pintos` as consumer.
///
/// Block 0 holds the two positions, and blocks 1 to 255 hold the records. The kernel waits before
/// it enters the block that `pintos` is reading, so no record is overwritten unread.
pub mod ring {
    /// The card is always in this otherwise unused slot, so the kernel need not search the bus.
    pub const PCI_SLOT: u32 = 16;
    /// One large page, which the kernel maps with a single page-directory entry.
    pub const BYTES: usize = 4 << 20;
    /// With 256 blocks, a block's number fits in one byte, which the host writes atomically.
    pub const BLOCK_BYTES: usize = BYTES / 256;
    /// The offset of the word that says where the last whole record ends, or 0 before the first.
    pub const WRITTEN: usize = 0;
    /// The offset of the byte that holds the number of the block being read.
    pub const READING: usize = 4;
}

/// A thread's slot in the thread table. A later thread may reuse the slot.
pub type Thread = u16;
/// Return addresses, innermost first.
pub type Stack<'a> = &'a [[u8; 4]];

/// Why a thread is blocked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Wait {
    pub kind: WaitKind,
    /// The address of a lock or a user semaphore, or the id of a thread or a child.
    pub which: u32,
    /// The one thread that can end the wait, if there is such a thread.
    pub holder: Option<Thread>,
}

/// What kind of thing a blocked thread waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WaitKind {
    /// A timer tick: the thread sleeps for a set time.
    Alarm,
    /// A kernel semaphore or condition variable.
    Signal,
    /// A kernel lock.
    Lock,
    UserLock,
    UserSemaphore,
    /// The exit of another thread of the same process.
    Join,
    /// The exit of a child process.
    Child,
}

impl Wait {
    pub const ALARM: Self = Self::new(WaitKind::Alarm, 0, None);
    pub const SIGNAL: Self = Self::new(WaitKind::Signal, 0, None);

    pub const fn new(kind: WaitKind, which: usize, holder: Option<Thread>) -> Self {
        Self {
            kind,
            which: which as u32,
            holder,
        }
    }
}

/// Where an evicted page went.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Eviction {
    /// Nowhere: its backing store had the same bytes already.
    Clean,
    ToSwap,
    ToFile,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DiskCommand {
    Read,
    Write,
    Flush,
}

/// Declares the events, with the code that writes each and reads it back. The number before an
/// event identifies it on the wire.
macro_rules! events {
    ($($(#[$doc:meta])* $number:literal $kind:ident $(($($field:ident: $type:ty),*))?;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Event<'a> {
            $($(#[$doc])* $kind $(($($type),*))?,)*
        }

        impl<'a> Event<'a> {
            fn number(&self) -> u16 {
                match self { $(Self::$kind { .. } => $number,)* }
            }

            fn write(&self, put: &mut impl FnMut(u32)) {
                match *self { $(Self::$kind $(($($field),*))? => { $($($field.write(put);)*)? })* }
            }

            fn read(number: u16, words: &mut Words<'a>) -> Result<Self, ReadError> {
                match number {
                    $($number => Ok(Self::$kind $(($(<$type>::read(words)?),*))?),)*
                    _ => Err(ReadError::Garbled),
                }
            }
        }
    };
}

// An event that names no thread is about the running one.
events! {
    /// The first event of a boot.
    0 Hello(version: u32);

    // Reports.
    /// The kernel killed the running thread's process. The kernel supplies the text of `cause`.
    1 Killed(program: &'a [u8], cause: &'a [u8], user_stack: Stack<'a>);
    2 LoadFailed(program: &'a [u8], reason: &'a [u8]);
    /// The state of one thread at a non-maskable interrupt. `wait` is `None` unless it is blocked.
    3 ThreadSnapshot(thread: Thread, name: &'a [u8], priority: u8, wait: Option<Wait>,
                     stack: Stack<'a>);
    /// Every thread's snapshot has been sent.
    4 SnapshotEnd(interrupts_were_on: bool);

    /// A reading of the ACPI timer, whose known rate gives that of the time-stamp counter.
    10 Clock(count: u32);
    11 Printed(text: &'a [u8]);

    // Scheduling.
    20 Created(thread: Thread, name: &'a [u8], priority: u8);
    21 Ready(thread: Thread);
    22 Blocked(wait: Wait, stack: Stack<'a>);
    23 Exited;
    24 ContextSwitch(next: Thread);
    /// A thread's effective priority has changed. `base` is its priority without donations.
    25 Priority(thread: Thread, priority: u8, base: u8);
    /// The id by which programs know the thread.
    26 UserThreadId(id: u32);

    // System calls.
    /// A system call begins. `call` is in the default numbering, whatever `-abi` says.
    30 Syscall(call: u32, first: u32, second: u32, third: u32, fourth: u32);
    31 UnknownSyscall(number: u32);
    /// The first bytes at the address that an argument holds.
    32 SyscallArgument(argument: usize, bytes: &'a [u8]);
    /// Why the call is about to fail. The kernel supplies the text.
    33 SyscallError(reason: &'a [u8]);
    34 SyscallReturn(result: u32);

    // Virtual memory.
    40 PageFault(address: usize, is_write: bool);
    41 PageFaultHandled;
    42 Evicted(page: usize, frame: usize, eviction: Eviction);

    // The buffer cache.
    50 CacheHit(slot: usize);
    /// The slot is loading until this thread's next disk command ends, or until it is dirty.
    51 CacheMiss(slot: usize, sector: u32, inode: u32);
    /// Like `CacheMiss`, for a sector that no thread has asked for yet.
    52 ReadAhead(slot: usize, sector: u32, inode: u32);
    53 SlotDirtied(slot: usize);
    54 WrittenBack(slot: usize);
    55 SlotEmptied(slot: usize);

    /// Disk 0 is `hda`. The sectors count from the start of the disk, here and in a command.
    60 Partition(disk: u8, first: u32, end: u32, role: Role);
    61 DiskStarted(disk: u8, command: DiskCommand, first: u32, count: usize);
    62 DiskFinished(succeeded: bool);
}

/// An event, with the thread that was running and the time in CPU cycles.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Record<'a> {
    pub thread: Thread,
    pub cycles: u64,
    pub event: Event<'a>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReadError {
    /// The rest of the record has yet to come.
    Incomplete,
    /// The bytes are not a record.
    Garbled,
}

impl<'a> Record<'a> {
    /// Passes each word of the record to `put`.
    pub fn write(&self, put: &mut impl FnMut(u32)) {
        put(u32::from(self.event.number()) | u32::from(self.thread) << 16);
        put(self.cycles as u32);
        put((self.cycles >> 32) as u32);
        self.event.write(put);
    }

    /// Returns the record at the start of `bytes`, and what follows it.
    pub fn read(bytes: &'a [u8]) -> Result<(Self, &'a [u8]), ReadError> {
        let mut words = Words(bytes);
        let (head, low, high) = (words.next()?, words.next()?, words.next()?);
        let record = Self {
            thread: (head >> 16) as Thread,
            cycles: u64::from(high) << 32 | u64::from(low),
            event: Event::read(head as u16, &mut words)?,
        };
        Ok((record, words.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(record: Record<'_>) -> Vec<u8> {
        let mut bytes = Vec::new();
        record.write(&mut |word| bytes.extend(word.to_le_bytes()));
        bytes
    }

    #[test]
    fn a_record_reads_back_once_it_is_whole() {
        let wait = Wait::new(WaitKind::UserLock, 0x0804_9000, Some(0));
        for event in [
            Event::Exited,
            Event::Printed(b""),
            Event::Killed(b"a", b"seven b", &[[1, 2, 3, 4], [5; 4]]),
            Event::ThreadSnapshot(9, b"four", 63, Some(wait), &[]),
            Event::ThreadSnapshot(9, b"five!", 0, None, &[[7; 4]]),
            Event::Blocked(Wait::ALARM, &[]),
            Event::DiskStarted(3, DiskCommand::Flush, u32::MAX, 256),
        ] {
            let record = Record {
                thread: 0xfedc,
                cycles: 0x0123_4567_89ab_cdef,
                event,
            };
            let mut bytes = written(record);
            for length in 0..bytes.len() {
                assert_eq!(Record::read(&bytes[..length]), Err(ReadError::Incomplete));
            }
            bytes.push(42);
            assert_eq!(Record::read(&bytes), Ok((record, &[42][..])));
        }
    }

    #[test]
    fn nonsense_is_not_waited_for() {
        for words in [[999, 0, 0, 0], [11, 0, 0, u32::MAX]] {
            let bytes = words.map(u32::to_le_bytes);
            assert_eq!(Record::read(bytes.as_flattened()), Err(ReadError::Garbled));
        }
    }
}
