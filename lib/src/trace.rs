//! The side channel, by which the kernel tells `pintos` what it is doing without printing.
//!
//! `pintos` gives the machine an I/O port, [`PORT`], and reading it says who listens. Usually only
//! the reports are wanted: why a process was ended, and what the threads were doing when time ran
//! out. These are rare, and are written to the port. For a trace `pintos` also plugs in a PCI card
//! that is nothing but memory shared with the host, and then every event goes into that [`ring`].
//!
//! Either way the stream is a row of [`Record`]s, made of little-endian words:
//!
//! | Word      | Holds                                                        |
//! |-----------|--------------------------------------------------------------|
//! | 0         | the kind of event, and in the upper half the running thread  |
//! | 1 and 2   | the CPU's time-stamp counter                                 |
//! | 3 onwards | the event's fields; a slice is its length and then its items |

mod field;

use self::field::{Field, Words};
use crate::partition::Role;

/// Raise this with any change to the events.
pub const VERSION: u32 = 1;

pub const PORT: u16 = 0x520;
/// What the port reads as. Without a listener it reads as something else.
pub const WANTS_REPORTS: u8 = 0xa0;
pub const WANTS_EVERYTHING: u8 = 0xa1;

/// The card's memory: one block for two positions, and then the blocks that the records go round.
/// The kernel does not enter the block that `pintos` is reading, so nothing is overwritten unread.
pub mod ring {
    pub const PCI_SLOT: u32 = 16;
    pub const BYTES: usize = 4 << 20;
    pub const BLOCK_BYTES: usize = BYTES / 256;
    /// The word that holds the offset at which the last whole record ends, or 0 before the first.
    pub const WRITTEN: usize = 0;
    /// The byte that holds the number of the block being read.
    pub const READING: usize = 4;
}

/// A thread's place in the thread table. A later thread may get it again.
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WaitKind {
    Alarm,
    /// A kernel semaphore or condition variable.
    Signal,
    Lock,
    UserLock,
    UserSemaphore,
    Join,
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
    /// Its file or its swap slot had the same bytes already.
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

/// Declares the events, with the way to write each and to read it back.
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
    1 Killed(program: &'a [u8], cause: &'a [u8], user_stack: Stack<'a>);
    2 LoadFailed(program: &'a [u8], reason: &'a [u8]);
    /// One thread, as a non-maskable interrupt found it.
    3 ThreadSnapshot(thread: Thread, name: &'a [u8], priority: u8, wait: Option<Wait>, stack: Stack<'a>);
    4 SnapshotEnd(interrupts_were_on: bool);

    /// The ACPI timer, whose known rate gives that of the time-stamp counter.
    10 Clock(count: u32);
    11 Printed(text: &'a [u8]);

    20 Created(thread: Thread, name: &'a [u8], priority: u8);
    21 Ready(thread: Thread);
    22 Blocked(wait: Wait, stack: Stack<'a>);
    23 Exited;
    24 ContextSwitch(next: Thread);
    /// `own` is what the thread would have without donations.
    25 Priority(thread: Thread, priority: u8, own: u8);
    /// The id by which programs know the thread.
    26 UserThreadId(id: u32);

    /// `call` is in the default numbering.
    30 Syscall(call: u32, first: u32, second: u32, third: u32);
    31 UnknownSyscall(number: u32);
    /// The first bytes at the address that an argument holds.
    32 SyscallArgument(argument: usize, bytes: &'a [u8]);
    33 SyscallError(reason: &'a [u8]);
    34 SyscallReturn(result: u32);

    40 PageFault(address: usize, is_write: bool);
    41 PageFaultHandled;
    42 Evicted(page: usize, frame: usize, eviction: Eviction);

    50 CacheHit(slot: usize);
    /// The slot is loading until this thread's next disk command ends, or until it is dirty.
    51 CacheMiss(slot: usize, sector: u32, inode: u32);
    /// The same, for a sector that nobody wants yet.
    52 ReadAhead(slot: usize, sector: u32, inode: u32);
    53 SlotDirtied(slot: usize);
    54 WrittenBack(slot: usize);
    55 SlotEmptied(slot: usize);

    /// Disk 0 is `hda`. The sectors count from the start of the disk, here and in a command.
    60 Partition(disk: u8, first: u32, end: u32, role: Role);
    61 DiskStarted(disk: u8, command: DiskCommand, first: u32, count: usize);
    62 DiskFinished(succeeded: bool);
}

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
    Garbled,
}

impl<'a> Record<'a> {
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
