//! One ATA channel: the registers that its two drives share, and the wait for its interrupt.

use bit_field::BitField;
use bitflags::bitflags;
use pintos_lib::block::{IoError, Sector};
use pintos_lib::trace::DiskCommand;
use threads::interrupt;
use threads::synch::{Lock, LockGuard, Semaphore};

use crate::port::Port;
use crate::rtc::Timeout;

/// The longest that ATA lets a drive stay busy, which is after a reset.
const TIMEOUT_SECONDS: u32 = 31;
/// How much longer it may then take to get ready.
const READY_SECONDS: u32 = 30;

// Offsets from the data register.
const SECTOR_COUNT: u16 = 2;
const ADDRESS: u16 = 3;
const DEVICE: u16 = 6;
const STATUS_AND_COMMAND: u16 = 7;

/// In the device register: addresses are sector numbers. Its two obsolete bits are set too.
const LBA_MODE: u8 = 0xe0;
/// In the control register.
const SOFT_RESET: u8 = 0x04;

bitflags! {
    /// The other bits mean nothing while `BUSY` is set.
    #[derive(Clone, Copy, PartialEq, Eq)]
    pub(super) struct Status: u8 {
        const ERROR = 1 << 0;
        const DATA_REQUEST = 1 << 3;
        const FAULT = 1 << 5;
        const READY = 1 << 6;
        const BUSY = 1 << 7;
    }
}

impl Status {
    /// An absent drive reads as no bits set. So, here, does a bus that nothing drives, whose lines
    /// float high, except perhaps the one for `BUSY`.
    fn read(register: Port) -> Self {
        match register.read() {
            0x7f | 0xff => Self::empty(),
            bits => Self::from_bits_retain(bits),
        }
    }

    pub fn is_ready(self) -> bool {
        self & (Self::READY | Self::DATA_REQUEST) == Self::READY
    }
}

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
    /// What a trace calls it.
    pub fn effect(self) -> DiskCommand {
        match self {
            Self::WriteSectors | Self::WriteMultiple => DiskCommand::Write,
            Self::FlushCache => DiskCommand::Flush,
            _ => DiskCommand::Read,
        }
    }
}

/// What each drive has been told since the last reset, which may make it forget.
#[derive(Default)]
pub(super) struct Settings {
    pub has_block_size: [bool; 2],
}

pub(crate) struct Channel {
    pub(super) data: Port,
    /// Written, the control register. Read, the status, without acknowledging an interrupt.
    control: Port,
    /// A channel carries out one command at a time.
    turn: Lock<Settings>,
    /// A hint that the status may have changed.
    news: Semaphore,
}

pub(crate) static CHANNELS: [Channel; 2] = [Channel::new(0x1f0), Channel::new(0x170)];

impl Channel {
    const fn new(base: u16) -> Self {
        Self {
            data: Port(base),
            control: Port(base + 0x206),
            turn: Lock::new(Settings {
                has_block_size: [false; 2],
            }),
            news: Semaphore::new(0),
        }
    }

    pub(crate) fn handle_interrupt(&self) {
        self.acknowledge();
        self.nudge();
    }

    /// Has the waiter look at the status again. The timer calls this too, for a drive that
    /// never interrupts.
    pub(crate) fn nudge(&self) {
        // Hints that nobody has taken must not pile up.
        self.news.try_down();
        self.news.up();
    }

    /// Waits for the channel's turn.
    pub(super) fn claim(&self) -> Result<LockGuard<'_, Settings>, IoError> {
        let mut turn = self.turn.lock();
        // A command that failed may never have ended. Resetting now rather than then lets the
        // failure be reported first: QEMU stops the whole machine until a write has left the host.
        if self
            .status()
            .intersects(Status::BUSY | Status::DATA_REQUEST)
        {
            *turn = Settings::default();
            self.reset()?;
        }
        Ok(turn)
    }

    /// Makes drive 0 or 1 the one that answers, and returns its answer.
    pub(super) fn select(&self, drive: u8) -> Result<Status, IoError> {
        self.data.offset(DEVICE).write(LBA_MODE | drive << 4);
        self.poll()
    }

    /// For a drive that is known to exist. After a reset it may be slow to get ready, and if it
    /// is a lone drive 1, even to hear that it has been chosen. So both limits apply here.
    pub(super) fn select_when_ready(&self, drive: u8) -> Result<(), IoError> {
        let mut timeout = Timeout::new(TIMEOUT_SECONDS + READY_SECONDS);
        while !self.select(drive)?.is_ready() {
            if timeout.has_expired() {
                return Err(IoError::TimedOut);
            }
            if interrupt::are_on() {
                self.news.down();
            }
        }
        Ok(())
    }

    /// Gives the selected drive a command for 256 sectors at most.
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

    /// Sleeps until the drive is no longer busy. With interrupts off it has to poll.
    pub(super) fn wait(&self) -> Result<Status, IoError> {
        if !interrupt::are_on() {
            return self.poll();
        }
        let mut timeout = Timeout::new(TIMEOUT_SECONDS);
        self.news.try_down();
        let mut status = self.settled_status();
        while status.contains(Status::BUSY) {
            self.news.down();
            // If an interrupt was lost, the drive can make no other until it is acknowledged.
            status = self.acknowledge();
            if status.contains(Status::BUSY) && timeout.has_expired() {
                return Err(IoError::TimedOut);
            }
        }
        Ok(status)
    }

    /// Waits for a step that the drive announces with no interrupt.
    pub(super) fn poll(&self) -> Result<Status, IoError> {
        let mut timeout = Timeout::new(TIMEOUT_SECONDS);
        while self.settled_status().contains(Status::BUSY) {
            if timeout.has_expired() {
                return Err(IoError::TimedOut);
            }
        }
        Ok(self.acknowledge())
    }

    /// Makes both drives give up whatever they were doing.
    fn reset(&self) -> Result<(), IoError> {
        self.control.write(SOFT_RESET);
        // The bit must stay set for 5 microseconds.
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

    /// A drive has 400 nanoseconds to show that it is busy, which is four reads on the bus.
    fn settled_status(&self) -> Status {
        for _ in 0..4 {
            self.status();
        }
        self.status()
    }

    fn acknowledge(&self) -> Status {
        Status::read(self.data.offset(STATUS_AND_COMMAND))
    }
}
