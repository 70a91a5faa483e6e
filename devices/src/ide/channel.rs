//! One ATA channel: the registers and the interrupt line that two drives share.
//!
//! A thread that waits for a drive sleeps on a semaphore, and the interrupt handler wakes it. The
//! thread treats a wake-up only as a hint, as it would with a condition variable: it reads the
//! status register again, and goes back to sleep if the drive is still busy. So a stray interrupt
//! does no harm. Nor does a lost one, because the timer also wakes the thread four times a second.
//! That is how the thread notices a timeout, too.

use bit_field::BitField;
use bitflags::bitflags;
use pintos_lib::block::{IoError, Sector};
use pintos_lib::trace::DiskCommand;
use threads::interrupt;
use threads::synch::{Lock, LockGuard, Semaphore};

use crate::port::Port;
use crate::rtc::Timeout;

/// The limit on one wait. It is the longest that ATA lets a drive stay busy after a reset.
const TIMEOUT_SECONDS: u32 = 31;
/// How long ATA then lets the drive take to become ready.
const READY_SECONDS: u32 = 30;

// Registers, as offsets from the data register.
const SECTOR_COUNT: u16 = 2;
/// The first of three registers that take bits 0 to 23 of a sector number.
const ADDRESS: u16 = 3;
/// Bit 4 selects the drive, and bits 0 to 3 are bits 24 to 27 of a sector number.
const DEVICE: u16 = 6;
/// Reading gives the status and acknowledges an interrupt. Writing starts a command.
const STATUS_AND_COMMAND: u16 = 7;

/// Selects logical block addressing in the device register: an address is a sector number, not a
/// cylinder, head and sector. The register's two obsolete bits are set too.
const LBA_MODE: u8 = 0xe0;
/// The bit of the control register that resets both drives.
const SOFT_RESET: u8 = 0x04;

bitflags! {
    /// A drive's status register. The other bits mean nothing while `BUSY` is set.
    #[derive(Clone, Copy, PartialEq, Eq)]
    pub(super) struct Status: u8 {
        const ERROR = 1 << 0;
        /// The drive waits for the CPU to read or write the data port.
        const DATA_REQUEST = 1 << 3;
        const FAULT = 1 << 5;
        const READY = 1 << 6;
        const BUSY = 1 << 7;
    }
}

impl Status {
    /// Reads the status, which is empty for an absent drive. A channel with no drives at all reads
    /// as 0xff or 0x7f, because its lines float high, and this returns an empty status for it too.
    fn read(register: Port) -> Self {
        match register.read() {
            0x7f | 0xff => Self::empty(),
            bits => Self::from_bits_retain(bits),
        }
    }

    /// Returns whether the drive can take a command.
    pub fn is_ready(self) -> bool {
        self & (Self::READY | Self::DATA_REQUEST) == Self::READY
    }
}

/// The ATA commands that the driver uses, with their codes.
#[derive(Clone, Copy)]
#[repr(u8)]
pub(super) enum Command {
    ReadSectors = 0x20,
    WriteSectors = 0x30,
    ReadMultiple = 0xc4,
    WriteMultiple = 0xc5,
    SetMultipleMode = 0xc6,
    FlushCache = 0xe7,
    Identify = 0xec,
}

impl Command {
    /// Returns the kind of command that a trace shows for this one.
    pub fn for_trace(self) -> DiskCommand {
        match self {
            Self::WriteSectors | Self::WriteMultiple => DiskCommand::Write,
            Self::FlushCache => DiskCommand::Flush,
            _ => DiskCommand::Read,
        }
    }
}

/// The settings that each drive has been given. A reset may clear them.
#[derive(Default)]
pub(super) struct DriveSettings {
    pub in_multiple_mode: [bool; 2],
}

pub(crate) struct Channel {
    pub(super) data: Port,
    /// Writing sets the control register. Reading gives the status, and acknowledges no interrupt.
    control: Port,
    /// Held for the whole of a command, since a channel runs only one at a time.
    lock: Lock<DriveSettings>,
    /// The thread that holds `lock` sleeps here until the status may have changed.
    wake_up: Semaphore,
}

/// The primary and the secondary channel, at the ports that every PC gives them.
pub(crate) static CHANNELS: [Channel; 2] = [Channel::new(0x1f0), Channel::new(0x170)];

impl Channel {
    const fn new(base: u16) -> Self {
        Self {
            data: Port(base),
            control: Port(base + 0x206),
            lock: Lock::new(DriveSettings {
                in_multiple_mode: [false; 2],
            }),
            wake_up: Semaphore::new(0),
        }
    }

    pub(crate) fn handle_interrupt(&self) {
        self.acknowledge();
        self.wake_waiter();
    }

    /// Makes the waiting thread, if there is one, read the status again. Never sleeps.
    pub(crate) fn wake_waiter(&self) {
        // Keep the semaphore's value at 1 or less while no thread waits.
        self.wake_up.try_down();
        self.wake_up.up();
    }

    /// Acquires the channel's lock, and resets the drives if an earlier command is stuck.
    pub(super) fn lock(&self) -> Result<LockGuard<'_, DriveSettings>, IoError> {
        let mut settings = self.lock.lock();
        // A command that timed out may still be running. The reset is here, and not at the timeout,
        // so that the failure is reported first: at a reset, QEMU stops the whole machine until the
        // host has finished the write.
        if self
            .status()
            .intersects(Status::BUSY | Status::DATA_REQUEST)
        {
            *settings = DriveSettings::default();
            self.reset()?;
        }
        Ok(settings)
    }

    /// Directs the shared registers to drive 0 or 1, and returns that drive's status.
    pub(super) fn select(&self, drive: u8) -> Result<Status, IoError> {
        self.data.offset(DEVICE).write(LBA_MODE | drive << 4);
        self.poll()
    }

    /// Selects a drive that is known to exist, and waits until it can take a command.
    ///
    /// After a reset, a drive 1 with no drive 0 beside it ignores the selection while it is busy,
    /// and may then be slow to become ready. So this repeats the selection, for both time limits.
    pub(super) fn select_when_ready(&self, drive: u8) -> Result<(), IoError> {
        let mut timeout = Timeout::new(TIMEOUT_SECONDS + READY_SECONDS);
        while !self.select(drive)?.is_ready() {
            if timeout.has_expired() {
                return Err(IoError::TimedOut);
            }
            if interrupt::are_on() {
                self.wake_up.down();
            }
        }
        Ok(())
    }

    /// Starts a command for up to 256 sectors on the selected drive. Never sleeps.
    pub(super) fn issue(&self, drive: u8, command: Command, first: Sector, count: usize) {
        let address = first.0.to_le_bytes();
        self.data.offset(SECTOR_COUNT).write(count as u8);
        for (register, &byte) in (ADDRESS..).zip(&address[..3]) {
            self.data.offset(register).write(byte);
        }
        let device = LBA_MODE | drive << 4 | address[3].get_bits(0..4);
        self.data.offset(DEVICE).write(device);
        self.data.offset(STATUS_AND_COMMAND).write(command as u8);
    }

    /// Sleeps until the drive is no longer busy, and returns its status. With interrupts off,
    /// this polls instead. After a timeout the command goes on, and the caller may wait again.
    pub(super) fn wait(&self) -> Result<Status, IoError> {
        if !interrupt::are_on() {
            return self.poll();
        }
        let mut timeout = Timeout::new(TIMEOUT_SECONDS);
        // Discard an old wake-up. One that comes after this line stays in the semaphore.
        self.wake_up.try_down();
        let mut status = self.settled_status();
        while status.contains(Status::BUSY) {
            self.wake_up.down();
            // If an interrupt was lost, the drive raises no other until it is acknowledged.
            status = self.acknowledge();
            if status.contains(Status::BUSY) && timeout.has_expired() {
                return Err(IoError::TimedOut);
            }
        }
        Ok(status)
    }

    /// Busy-waits until the drive is no longer busy, for a step that ends without an interrupt.
    pub(super) fn poll(&self) -> Result<Status, IoError> {
        let mut timeout = Timeout::new(TIMEOUT_SECONDS);
        while self.settled_status().contains(Status::BUSY) {
            if timeout.has_expired() {
                return Err(IoError::TimedOut);
            }
        }
        Ok(self.acknowledge())
    }

    /// Makes both drives abandon their commands.
    fn reset(&self) -> Result<(), IoError> {
        self.control.write(SOFT_RESET);
        // The bit must stay set for 5 microseconds, and 16 times 400 nanoseconds is more.
        for _ in 0..16 {
            self.settled_status();
        }
        self.enable_interrupts();
        self.poll().map(drop)
    }

    pub(super) fn enable_interrupts(&self) {
        self.control.write(0);
    }

    fn status(&self) -> Status {
        Status::read(self.control)
    }

    /// Reads the status after a delay. A drive may take 400 nanoseconds to show that it is busy,
    /// which is the time of four port reads.
    fn settled_status(&self) -> Status {
        for _ in 0..4 {
            self.status();
        }
        self.status()
    }

    /// Reads the status, and makes the drive lower its interrupt line.
    fn acknowledge(&self) -> Status {
        Status::read(self.data.offset(STATUS_AND_COMMAND))
    }
}
