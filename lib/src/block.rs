//! The block-device interface: devices that store numbered 512-byte sectors.

use core::fmt;

pub const SECTOR_SIZE: usize = 512;

pub type SectorBytes = [u8; SECTOR_SIZE];

/// The position of a sector on its device.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Sector(pub u32);

impl fmt::Display for Sector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Why a transfer failed. Any sector of a failed write may hold its old or its new bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IoError {
    OutOfRange,
    Failed,
    TimedOut,
}

impl fmt::Display for IoError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::OutOfRange => "the sector lies past the end of the device",
            Self::Failed => "the disk reported an error",
            Self::TimedOut => "the disk did not answer",
        })
    }
}

impl core::error::Error for IoError {}

/// A disk or a partition. Every method but `sector_count` may sleep.
///
/// A transfer covers adjacent sectors with one buffer each, so that scattered cache slots can
/// share one disk command without being copied.
pub trait BlockDevice: Send + Sync {
    fn sector_count(&self) -> u32;

    fn read(&self, first: Sector, buffers: &mut [&mut SectorBytes]) -> Result<(), IoError>;

    /// Until the next `flush`, the drive may store these sectors in any order, or not at all.
    fn write(&self, first: Sector, buffers: &[&SectorBytes]) -> Result<(), IoError>;

    /// Returns once every completed write would survive a power cut.
    fn flush(&self) -> Result<(), IoError>;

    /// Checks that `count` sectors from `first` on all exist.
    fn check_range(&self, first: Sector, count: usize) -> Result<(), IoError> {
        let fits = u64::from(first.0) + count as u64 <= u64::from(self.sector_count());
        fits.then_some(()).ok_or(IoError::OutOfRange)
    }
}

impl<D: BlockDevice + ?Sized> BlockDevice for &D {
    fn sector_count(&self) -> u32 {
        (**self).sector_count()
    }

    fn read(&self, first: Sector, buffers: &mut [&mut SectorBytes]) -> Result<(), IoError> {
        (**self).read(first, buffers)
    }

    fn write(&self, first: Sector, buffers: &[&SectorBytes]) -> Result<(), IoError> {
        (**self).write(first, buffers)
    }

    fn flush(&self) -> Result<(), IoError> {
        (**self).flush()
    }
}
