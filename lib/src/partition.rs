//! The parser of PC (MBR) partition tables.
//!
//! The table in sector 0 has four entries. An entry of an "extended" type leads to a chain of
//! further tables, each with one partition and a link to the next table. The disk may hold
//! anything, so an entry is accepted only if it lies on the disk and overlaps no table or partition
//! found before it.

use core::fmt;

use arrayvec::ArrayVec;

use crate::block::{BlockDevice, IoError, SECTOR_SIZE, Sector};
use crate::boot_sector;

pub const ENTRY_SIZE: usize = 16;
/// The type bytes with which DOS, Windows, Linux and DR-DOS mark an extended partition.
const EXTENDED_TYPES: [u8; 4] = [0x05, 0x0f, 0x85, 0xc5];
/// How many tables and partitions one disk may have in all. The limit ends a chain that would go on
/// for ever, and is far above the four partitions that Pintos needs.
const USED_RANGES_MAX: usize = 64;

/// What Pintos uses a partition for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Role {
    Kernel,
    Filesys,
    Scratch,
    Swap,
}

impl Role {
    /// All roles, in the order in which the tools put their partitions on a disk.
    pub const ALL: [Self; 4] = [Self::Kernel, Self::Filesys, Self::Scratch, Self::Swap];

    pub const fn name(self) -> &'static str {
        match self {
            Self::Kernel => "kernel",
            Self::Filesys => "filesys",
            Self::Scratch => "scratch",
            Self::Swap => "swap",
        }
    }

    /// Returns the partition type that the original Pintos gives this role: 0x20 to 0x23.
    pub const fn type_byte(self) -> u8 {
        0x20 + self as u8
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Partition {
    /// Partitions are numbered from 1 in the order found. This is the 2 of `hda2`.
    pub number: u32,
    pub type_byte: u8,
    pub start: Sector,
    pub sector_count: u32,
}

impl Partition {
    pub fn role(&self) -> Option<Role> {
        Role::ALL
            .into_iter()
            .find(|role| role.type_byte() == self.type_byte)
    }
}

/// Why an entry of the table cannot be used. Each variant holds the partition's number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BadEntry {
    PastTheEnd(u32),
    OverTheTable(u32),
    Overlapping(u32),
}

impl fmt::Display for BadEntry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (number, fault) = match self {
            Self::PastTheEnd(number) => (number, "runs past the end of the disk"),
            Self::OverTheTable(number) => (number, "covers a partition table"),
            Self::Overlapping(number) => (number, "overlaps another partition"),
        };
        write!(f, "partition {number} {fault}")
    }
}

impl core::error::Error for BadEntry {}

/// Why a scan is incomplete. The partitions that it did report are good.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TableError {
    NoTable,
    Io(IoError),
    /// A link leads off the disk, in a circle, into a partition or to something that is no table.
    BrokenChain,
    TooManyPartitions,
}

impl fmt::Display for TableError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoTable => f.write_str("there is no partition table"),
            Self::Io(error) => write!(f, "cannot read the partition table: {error}"),
            Self::BrokenChain => f.write_str("the chain of extended partitions is damaged"),
            Self::TooManyPartitions => f.write_str("there are too many partitions"),
        }
    }
}

impl core::error::Error for TableError {}

/// Calls `found` for each partition of `device`. Reads at most 64 sectors, whatever they hold.
pub fn scan(
    device: &dyn BlockDevice,
    found: &mut dyn FnMut(Result<Partition, BadEntry>),
) -> Result<(), TableError> {
    if device.sector_count() == 0 {
        return Err(TableError::NoTable);
    }
    let mut scanner = Scanner {
        device,
        found,
        used: ArrayVec::new(),
        last_number: 0,
    };
    let chains = scanner.read_table(0)?;
    for first in chains {
        let mut table = Some(first);
        while let Some(sector) = table {
            // A link is relative to the chain's first table. A partition's start is relative to the
            // table that lists it.
            table = match scanner.read_table(sector)?.first() {
                Some(&link) => Some(first.checked_add(link).ok_or(TableError::BrokenChain)?),
                None => None,
            };
        }
    }
    Ok(())
}

/// The sectors of a table or a partition that has been accepted.
struct UsedRange {
    start: u32,
    end: u32,
    /// Makes the error for a later partition that overlaps these sectors.
    overlap_error: fn(u32) -> BadEntry,
}

struct Scanner<'a> {
    device: &'a dyn BlockDevice,
    found: &'a mut dyn FnMut(Result<Partition, BadEntry>),
    used: ArrayVec<UsedRange, USED_RANGES_MAX>,
    last_number: u32,
}

impl Scanner<'_> {
    /// Reports the partitions of the table in `sector`, and returns its links to further tables.
    fn read_table(&mut self, sector: u32) -> Result<ArrayVec<u32, 4>, TableError> {
        let end = self.check(sector, 1).map_err(|_| TableError::BrokenChain)?;
        self.mark_used(UsedRange {
            start: sector,
            end,
            overlap_error: BadEntry::OverTheTable,
        })?;

        let mut bytes = [0; SECTOR_SIZE];
        self.device
            .read(Sector(sector), &mut [&mut bytes])
            .map_err(TableError::Io)?;
        if !boot_sector::has_signature(&bytes) {
            return Err(if sector == 0 {
                TableError::NoTable
            } else {
                TableError::BrokenChain
            });
        }

        let mut links = ArrayVec::new();
        for entry in bytes[boot_sector::PARTITION_TABLE]
            .as_chunks::<ENTRY_SIZE>()
            .0
        {
            // An entry has its type in byte 4, its start in bytes 8..12 and its length in 12..16.
            let words = entry.as_chunks::<4>().0;
            let type_byte = entry[4];
            let offset = u32::from_le_bytes(words[2]);
            let sector_count = u32::from_le_bytes(words[3]);
            if type_byte == 0 || sector_count == 0 {
                continue;
            }
            if EXTENDED_TYPES.contains(&type_byte) {
                links.push(offset);
            } else {
                self.report(type_byte, sector.saturating_add(offset), sector_count)?;
            }
        }
        Ok(links)
    }

    fn report(&mut self, type_byte: u8, start: u32, sector_count: u32) -> Result<(), TableError> {
        self.last_number += 1;
        let number = self.last_number;
        let result = match self.check(start, sector_count) {
            Ok(end) => {
                self.mark_used(UsedRange {
                    start,
                    end,
                    overlap_error: BadEntry::Overlapping,
                })?;
                Ok(Partition {
                    number,
                    type_byte,
                    start: Sector(start),
                    sector_count,
                })
            }
            Err(error_for) => Err(error_for(number)),
        };
        (self.found)(result);
        Ok(())
    }

    /// Returns the end of the given sectors, if they all exist and none is in use.
    fn check(&self, start: u32, sector_count: u32) -> Result<u32, fn(u32) -> BadEntry> {
        let end = match start.checked_add(sector_count) {
            Some(end) if end <= self.device.sector_count() => end,
            _ => return Err(BadEntry::PastTheEnd),
        };
        match self
            .used
            .iter()
            .find(|other| start < other.end && other.start < end)
        {
            Some(other) => Err(other.overlap_error),
            None => Ok(end),
        }
    }

    fn mark_used(&mut self, range: UsedRange) -> Result<(), TableError> {
        self.used
            .try_push(range)
            .map_err(|_| TableError::TooManyPartitions)
    }
}
