//! ATA disks, by programmed I/O.
//!
//! A command covers a run of sectors. The drive hands them over in blocks, with an interrupt for
//! each, and the thread that asked sleeps in between and moves the data itself. A command and an
//! interrupt cost far more than a sector does, so blocks are as large as the drive allows.

mod channel;

use bit_field::BitField;
use pintos_lib::block::{BlockDevice, IoError, SECTOR_SIZE, Sector, SectorBytes};
use threads::trace;

pub(crate) use self::channel::{CHANNELS, Channel};
use self::channel::{Command, Status};

pub(crate) const DISKS_MAX: u8 = 4;
const COMMAND_SECTORS_MAX: usize = 256;
/// Sector numbers have 28 bits. The rest of a larger disk goes unused.
const SECTOR_COUNT_MAX: u32 = (1 << 28) - 1;

// Words of the answer to IDENTIFY DEVICE.
const BLOCK_SECTORS_MAX_WORD: usize = 47;
/// A drive too old to number its sectors reports none here.
const SECTOR_COUNT_WORD: usize = 60;

pub(crate) struct Disk {
    /// 0 for `hda`, up to 3 for `hdd`.
    pub position: u8,
    channel: &'static Channel,
    drive: u8,
    sector_count: u32,
    /// How many sectors move for each interrupt.
    block_sectors: usize,
}

/// Fails unless a drive that is no longer busy is where the protocol says it should be.
fn require(status: Status, wanted: Status) -> Result<(), IoError> {
    let relevant = Status::ERROR | Status::FAULT | Status::DATA_REQUEST | Status::READY;
    (status & relevant == wanted | Status::READY)
        .then_some(())
        .ok_or(IoError::Failed)
}

impl Disk {
    /// Finds the hard disk at a position: 0 for `hda`, up to 3 for `hdd`.
    ///
    /// The BIOS has already reset the drives, so there is nothing to wait for.
    pub fn probe(position: u8) -> Option<Self> {
        let (channel, drive) = (&CHANNELS[usize::from(position / 2)], position % 2);
        channel.enable_interrupts();
        let _turn = channel.claim().ok()?;
        channel.select(drive).ok()?.is_ready().then_some(())?;
        // A CD-ROM refuses this command, if it claims to be ready at all.
        channel.issue(drive, Command::Identify, Sector(0), 0);
        require(channel.wait().ok()?, Status::DATA_REQUEST).ok()?;
        let mut identity = [0; SECTOR_SIZE];
        channel.data.read_sector(&mut identity);
        require(channel.wait().ok()?, Status::empty()).ok()?;

        let word = |index: usize| u32::from(u16::from_le_bytes(identity.as_chunks().0[index]));
        let sector_count = word(SECTOR_COUNT_WORD) | word(SECTOR_COUNT_WORD + 1) << 16;
        Some(Self {
            position,
            channel,
            drive,
            sector_count: sector_count.min(SECTOR_COUNT_MAX),
            block_sectors: 1 << word(BLOCK_SECTORS_MAX_WORD).get_bits(0..8).max(1).ilog2(),
        })
    }

    /// `transfer` moves the command's data, if it has any.
    fn carry_out(
        &self,
        command: Command,
        first: Sector,
        count: usize,
        transfer: &mut dyn FnMut() -> Result<(), IoError>,
    ) -> Result<(), IoError> {
        let mut turn = self.channel.claim()?;
        self.channel.select_when_ready(self.drive)?;
        let has_block_size = &mut turn.has_block_size[usize::from(self.drive)];
        if !*has_block_size && self.block_sectors > 1 {
            let setup = Command::SetMultipleMode;
            self.channel
                .issue(self.drive, setup, Sector(0), self.block_sectors);
            require(self.channel.wait()?, Status::empty())?;
            *has_block_size = true;
        }
        trace!(DiskStarted(self.position, command.effect(), first.0, count));
        self.channel.issue(self.drive, command, first, count);
        let outcome = transfer().and_then(|()| require(self.channel.wait()?, Status::empty()));
        trace!(DiskFinished(outcome.is_ok()));
        outcome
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
        let command = match self.block_sectors {
            1 => Command::ReadSectors,
            _ => Command::ReadMultiple,
        };
        for (run, first) in buffers
            .chunks_mut(COMMAND_SECTORS_MAX)
            .zip(command_starts(first))
        {
            self.carry_out(command, first, run.len(), &mut || {
                for block in run.chunks_mut(self.block_sectors) {
                    require(self.channel.wait()?, Status::DATA_REQUEST)?;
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
        let command = match self.block_sectors {
            1 => Command::WriteSectors,
            _ => Command::WriteMultiple,
        };
        for (run, first) in buffers
            .chunks(COMMAND_SECTORS_MAX)
            .zip(command_starts(first))
        {
            self.carry_out(command, first, run.len(), &mut || {
                // The drive asks for the first block without an interrupt.
                self.channel.poll()?;
                for block in run.chunks(self.block_sectors) {
                    require(self.channel.wait()?, Status::DATA_REQUEST)?;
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
        self.carry_out(Command::FlushCache, Sector(0), 0, &mut || Ok(()))
    }
}
