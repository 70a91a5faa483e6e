//! The driver for ATA (IDE) disks. It uses programmed I/O (PIO): the CPU moves the data, not DMA.
//!
//! One command reads or writes up to 256 consecutive sectors. The drive delivers them in groups,
//! with an interrupt for each group, and the requesting thread sleeps in between. A command and an
//! interrupt cost far more than a sector does, so the driver uses ATA's *multiple mode*, with the
//! largest group that the drive allows. That is 16 sectors under QEMU.
//!
//! # Example
//!
//! A thread reads 20 sectors:
//!
//! | The thread | The drive | The interrupt handler |
//! |---|---|---|
//! | locks the channel, issues READ MULTIPLE, sleeps | is busy | |
//! | | has 16 sectors, interrupts | wakes the thread |
//! | copies 16 sectors from the data port, sleeps | is busy | |
//! | | has 4 sectors, interrupts | wakes the thread |
//! | copies 4 sectors, checks the status, unlocks | is ready | |
//!
//! A write is the mirror image: the thread copies a group first, and then sleeps. A drive may keep
//! written sectors in its own cache, and they survive a power cut only after a flush.
//!
//! A command may take long: ATA allows a flush more than 30 seconds, and a virtual disk is as slow
//! as its host. A failed write or flush makes the file system read-only, so the driver waits about
//! ten minutes for a busy drive.
//!
//! This file has the commands, and [`channel`] has the registers and the waiting. Every operation
//! may sleep if interrupts are on, and polls otherwise.

mod channel;

use bit_field::BitField;
use pintos_lib::block::{BlockDevice, IoError, SECTOR_SIZE, Sector, SectorBytes};
use threads::trace;

pub(crate) use self::channel::{CHANNELS, Channel};
use self::channel::{Command, Status};
use crate::println;

/// A PC has two channels, with up to two drives on each.
pub(crate) const DISKS_MAX: u8 = 4;
/// The sector count register has 8 bits, and 0 in it means 256.
const COMMAND_SECTORS_MAX: usize = 256;
/// Sector numbers have 28 bits. The rest of a larger disk goes unused.
const SECTOR_COUNT_MAX: u32 = (1 << 28) - 1;
/// A wait on the channel times out after about half a minute. The driver waits this many times for
/// one step of a command.
const WAITS_MAX: u32 = 20;

// Indexes of 16-bit words in the answer to IDENTIFY DEVICE.
/// The low byte is the most sectors that the drive can move for one interrupt.
const MULTIPLE_MAX_WORD: usize = 47;
/// This word and the next are the disk's size. A drive without logical block addressing (LBA)
/// reports 0.
const SECTOR_COUNT_WORD: usize = 60;

/// One hard disk.
pub(crate) struct Disk {
    /// 0 for `hda`, up to 3 for `hdd`.
    pub position: u8,
    channel: &'static Channel,
    /// Which of the channel's two drives this is: 0 or 1.
    drive: u8,
    sector_count: u32,
    /// The size of a group in multiple mode, which ATA wants to be a power of two.
    sectors_per_interrupt: usize,
}

/// Checks the status of a drive that is no longer busy. The drive must be ready and free of errors,
/// and must ask for a data transfer exactly if `wanted` has `DATA_REQUEST`.
fn check_status(status: Status, wanted: Status) -> Result<(), IoError> {
    let relevant = Status::ERROR | Status::FAULT | Status::DATA_REQUEST | Status::READY;
    (status & relevant == wanted | Status::READY)
        .then_some(())
        .ok_or(IoError::Failed)
}

impl Disk {
    /// Returns the hard disk at `position`, if there is one: 0 for `hda`, up to 3 for `hdd`.
    ///
    /// The BIOS has already reset the drives, so there is nothing to wait for.
    pub fn probe(position: u8) -> Option<Self> {
        let (channel, drive) = (&CHANNELS[usize::from(position / 2)], position % 2);
        channel.enable_interrupts();
        let _guard = channel.lock().ok()?;
        channel.select(drive).ok()?.is_ready().then_some(())?;
        let mut disk = Self {
            position,
            channel,
            drive,
            sector_count: 0,
            sectors_per_interrupt: 1,
        };
        // A CD-ROM refuses this command, if it claims to be ready at all.
        channel.issue(drive, Command::Identify, Sector(0), 0);
        check_status(disk.wait().ok()?, Status::DATA_REQUEST).ok()?;
        let mut identity = [0; SECTOR_SIZE];
        channel.data.read_sector(&mut identity);
        check_status(disk.wait().ok()?, Status::empty()).ok()?;

        // `identity` describes the drive, in 256 words.
        let word = |index: usize| u32::from(u16::from_le_bytes(identity.as_chunks().0[index]));
        let sector_count = word(SECTOR_COUNT_WORD) | word(SECTOR_COUNT_WORD + 1) << 16;
        disk.sector_count = sector_count.min(SECTOR_COUNT_MAX);
        disk.sectors_per_interrupt = 1 << word(MULTIPLE_MAX_WORD).get_bits(0..8).max(1).ilog2();
        Some(disk)
    }

    /// Waits for a step of a command that ends with an interrupt, and returns the drive's status.
    fn wait(&self) -> Result<Status, IoError> {
        self.keep_waiting(Channel::wait)
    }

    /// Repeats `wait` for as long as it times out, up to [`WAITS_MAX`] times. A line on the console
    /// for each repeat tells the user why the machine seems to hang.
    fn keep_waiting(
        &self,
        wait: fn(&Channel) -> Result<Status, IoError>,
    ) -> Result<Status, IoError> {
        for _ in 1..WAITS_MAX {
            if let Ok(status) = wait(self.channel) {
                return Ok(status);
            }
            let letter = char::from(b'a' + self.position);
            println!("hd{letter}: the disk is busy; still waiting");
        }
        wait(self.channel)
    }

    /// Runs one command from start to end, with the channel locked. `transfer` moves the command's
    /// data, if it has any.
    fn execute(
        &self,
        command: Command,
        first: Sector,
        count: usize,
        transfer: &mut dyn FnMut() -> Result<(), IoError>,
    ) -> Result<(), IoError> {
        let mut settings = self.channel.lock()?;
        self.channel.select_when_ready(self.drive)?;
        let in_multiple_mode = &mut settings.in_multiple_mode[usize::from(self.drive)];
        if !*in_multiple_mode && self.sectors_per_interrupt > 1 {
            // The drive must be told the group size once, and again after a reset.
            let setup = Command::SetMultipleMode;
            self.channel
                .issue(self.drive, setup, Sector(0), self.sectors_per_interrupt);
            check_status(self.wait()?, Status::empty())?;
            *in_multiple_mode = true;
        }
        trace!(DiskStarted(
            self.position,
            command.for_trace(),
            first.0,
            count
        ));
        self.channel.issue(self.drive, command, first, count);
        let outcome = transfer().and_then(|()| check_status(self.wait()?, Status::empty()));
        trace!(DiskFinished(outcome.is_ok()));
        outcome
    }
}

/// Returns the first sector of each command, for a request that may need several commands.
fn command_starts(first: Sector) -> impl Iterator<Item = Sector> {
    (first.0..=u32::MAX)
        .step_by(COMMAND_SECTORS_MAX)
        .map(Sector)
}

impl BlockDevice for Disk {
    fn sector_count(&self) -> u32 {
        self.sector_count
    }

    fn read(&self, first: Sector, buffers: &mut [&mut SectorBytes]) -> Result<(), IoError> {
        self.check_range(first, buffers.len())?;
        let command = match self.sectors_per_interrupt {
            1 => Command::ReadSectors,
            _ => Command::ReadMultiple,
        };
        for (sectors, first) in buffers
            .chunks_mut(COMMAND_SECTORS_MAX)
            .zip(command_starts(first))
        {
            self.execute(command, first, sectors.len(), &mut || {
                for group in sectors.chunks_mut(self.sectors_per_interrupt) {
                    check_status(self.wait()?, Status::DATA_REQUEST)?;
                    group
                        .iter_mut()
                        .for_each(|sector| self.channel.data.read_sector(sector));
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    fn write(&self, first: Sector, buffers: &[&SectorBytes]) -> Result<(), IoError> {
        self.check_range(first, buffers.len())?;
        let command = match self.sectors_per_interrupt {
            1 => Command::WriteSectors,
            _ => Command::WriteMultiple,
        };
        for (sectors, first) in buffers
            .chunks(COMMAND_SECTORS_MAX)
            .zip(command_starts(first))
        {
            self.execute(command, first, sectors.len(), &mut || {
                // The drive asks for the first group without an interrupt.
                self.keep_waiting(Channel::poll)?;
                for group in sectors.chunks(self.sectors_per_interrupt) {
                    check_status(self.wait()?, Status::DATA_REQUEST)?;
                    group
                        .iter()
                        .for_each(|sector| self.channel.data.write_sector(sector));
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    fn flush(&self) -> Result<(), IoError> {
        self.execute(Command::FlushCache, Sector(0), 0, &mut || Ok(()))
    }
}
