//! ATA disks, by programmed I/O.
//!
//! A command covers a run of sectors. The drive hands them over in blocks, with an interrupt for
//! each, and the thread that asked sleeps in between and moves the data itself. A command and an
//! interrupt cost far more than a sector does, so blocks are as large as the drive allows.

mod channel;

use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bit_field::BitField;
use pintos_lib::block::{BlockDevice, IoError, SECTOR_SIZE, Sector, SectorBytes};

pub(crate) use self::channel::{CHANNELS, Channel};
use self::channel::{Command, Status};

pub(crate) const DISKS_MAX: u8 = 4;
const COMMAND_SECTORS_MAX: usize = 256;

// Words of the answer to IDENTIFY DEVICE.
const BLOCK_SECTORS_MAX_WORD: usize = 47;
const CAPABILITIES_WORD: usize = 49;
const HAS_LBA_BIT: usize = 9;
const SECTOR_COUNT_WORD: usize = 60;

pub(crate) struct Disk {
    channel: &'static Channel,
    drive: u8,
    sector_count: u32,
    /// How many sectors move for each interrupt.
    block_sectors: usize,
    /// Set by a failure, since a reset of the channel may make the drive forget its block size.
    needs_setup: &'static AtomicBool,
}

static NEEDS_SETUP: [AtomicBool; DISKS_MAX as usize] = [const { AtomicBool::new(true) }; _];

/// Whether a drive that is no longer busy is where the protocol says it should be.
fn expect(status: Status, wanted: Status) -> Result<(), IoError> {
    let telling = Status::ERROR | Status::FAULT | Status::DATA_REQUEST;
    (status & telling == wanted)
        .then_some(())
        .ok_or(IoError::Failed)
}

impl Disk {
    /// Finds the hard disk at a position: 0 for `hda`, up to 3 for `hdd`.
    ///
    /// The BIOS has already reset the drives, so there is nothing to wait for.
    pub fn probe(position: u8) -> Option<Self> {
        let (channel, drive) = (&CHANNELS[usize::from(position / 2)], position % 2);
        let _turn = channel.lock();
        channel.enable_interrupts();
        // An absent drive reads as no bits set, and an absent channel as all of them.
        if matches!(channel.select(drive).bits(), 0x00 | 0x7f | 0xff) {
            return None;
        }
        channel.poll().ok()?;
        // A CD-ROM refuses this command.
        channel.issue(drive, Command::Identify, Sector(0), 0);
        expect(channel.wait().ok()?, Status::DATA_REQUEST).ok()?;
        let mut identity = [0; SECTOR_SIZE];
        channel.data.read_sector(&mut identity);

        let word = |index: usize| u32::from(u16::from_le_bytes(identity.as_chunks().0[index]));
        word(CAPABILITIES_WORD).get_bit(HAS_LBA_BIT).then(|| Self {
            channel,
            drive,
            sector_count: word(SECTOR_COUNT_WORD) | word(SECTOR_COUNT_WORD + 1) << 16,
            block_sectors: 1 << word(BLOCK_SECTORS_MAX_WORD).get_bits(0..8).max(1).ilog2(),
            needs_setup: &NEEDS_SETUP[usize::from(position)],
        })
    }

    /// Carries out one command. `transfer` moves its data, if it has any.
    fn run(
        &self,
        command: Command,
        first: Sector,
        count: usize,
        transfer: &mut dyn FnMut() -> Result<(), IoError>,
    ) -> Result<(), IoError> {
        let _turn = self.channel.lock();
        let result = self.prepare().and_then(|()| {
            self.channel.issue(self.drive, command, first, count);
            transfer()?;
            expect(self.channel.wait()?, Status::empty())
        });
        if result.is_err() {
            // The drive may be stuck in the middle of the command.
            self.channel.reset();
            NEEDS_SETUP
                .iter()
                .for_each(|disk| disk.store(true, Relaxed));
        }
        result
    }

    fn prepare(&self) -> Result<(), IoError> {
        self.channel.poll()?;
        self.channel.select(self.drive);
        if !self.channel.poll()?.contains(Status::READY) {
            return Err(IoError::Failed);
        }
        if self.needs_setup.swap(false, Relaxed) && self.block_sectors > 1 {
            let command = Command::SetMultipleMode;
            self.channel
                .issue(self.drive, command, Sector(0), self.block_sectors);
            expect(self.channel.wait()?, Status::empty())?;
        }
        Ok(())
    }

    /// The commands that read and write.
    fn commands(&self) -> (Command, Command) {
        match self.block_sectors {
            1 => (Command::ReadSectors, Command::WriteSectors),
            _ => (Command::ReadMultiple, Command::WriteMultiple),
        }
    }
}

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
        for (run, first) in buffers
            .chunks_mut(COMMAND_SECTORS_MAX)
            .zip(command_starts(first))
        {
            self.run(self.commands().0, first, run.len(), &mut || {
                for block in run.chunks_mut(self.block_sectors) {
                    expect(self.channel.wait()?, Status::DATA_REQUEST)?;
                    block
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
        for (run, first) in buffers
            .chunks(COMMAND_SECTORS_MAX)
            .zip(command_starts(first))
        {
            self.run(self.commands().1, first, run.len(), &mut || {
                // The drive asks for the first block without an interrupt.
                self.channel.poll()?;
                for block in run.chunks(self.block_sectors) {
                    expect(self.channel.wait()?, Status::DATA_REQUEST)?;
                    block
                        .iter()
                        .for_each(|sector| self.channel.data.write_sector(sector));
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    fn flush(&self) -> Result<(), IoError> {
        self.run(Command::FlushCache, Sector(0), 0, &mut || Ok(()))
    }
}
