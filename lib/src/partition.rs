//! PC partition tables.
//!
//! Sector 0 has four entries. One of an "extended" type leads to a chain of further tables, each
//! with a partition and a link to the next. The disk may hold anything, so no entry is believed
//! until it is known to lie on the disk and clear of every table and partition found before it.

use core::fmt;

use arrayvec::ArrayVec;

use crate::block::{BlockDevice, IoError, SECTOR_SIZE, Sector};
use crate::boot_sector;

pub const ENTRY_SIZE: usize = 16;
const EXTENDED_TYPES: [u8; 4] = [0x05, 0x0f, 0x85, 0xc5];
/// How many tables and partitions one disk may have in all.
const EXTENT_MAX: usize = 64;

/// What Pintos uses a partition for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Role {
    Kernel,
    Filesys,
    Scratch,
    Swap,
}

impl Role {
    /// In their order on a disk.
    pub const ALL: [Self; 4] = [Self::Kernel, Self::Filesys, Self::Scratch, Self::Swap];

    pub const fn name(self) -> &'static str {
        match self {
            Self::Kernel => "kernel",
            Self::Filesys => "filesys",
            Self::Scratch => "scratch",
            Self::Swap => "swap",
        }
    }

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
    /// From 1, in the order found: the 2 of `hda2`.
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

/// A partition that cannot be used, by its number.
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
        claimed: ArrayVec::new(),
        last_number: 0,
    };
    let chains = scanner.read_table(0)?;
    for first in chains {
        let mut table = Some(first);
        while let Some(sector) = table {
            // Links count from the chain's first table, although partitions count from their own.
            table = match scanner.read_table(sector)?.first() {
                Some(&link) => Some(first.checked_add(link).ok_or(TableError::BrokenChain)?),
                None => None,
            };
        }
    }
    Ok(())
}

/// Sectors that are spoken for, and how to blame a partition that wants them too.
struct Extent {
    start: u32,
    end: u32,
    clash: fn(u32) -> BadEntry,
}

struct Scanner<'a> {
    device: &'a dyn BlockDevice,
    found: &'a mut dyn FnMut(Result<Partition, BadEntry>),
    claimed: ArrayVec<Extent, EXTENT_MAX>,
    last_number: u32,
}

impl Scanner<'_> {
    /// Reports the partitions of the table in `sector`, and returns its links to further tables.
    fn read_table(&mut self, sector: u32) -> Result<ArrayVec<u32, 4>, TableError> {
        let end = self.check(sector, 1).map_err(|_| TableError::BrokenChain)?;
        self.claim(Extent {
            start: sector,
            end,
            clash: BadEntry::OverTheTable,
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
        let verdict = match self.check(start, sector_count) {
            Ok(end) => {
                self.claim(Extent {
                    start,
                    end,
                    clash: BadEntry::Overlapping,
                })?;
                Ok(Partition {
                    number,
                    type_byte,
                    start: Sector(start),
                    sector_count,
                })
            }
            Err(blame) => Err(blame(number)),
        };
        (self.found)(verdict);
        Ok(())
    }

    /// The end of the given sectors, if they all exist and are unclaimed.
    fn check(&self, start: u32, sector_count: u32) -> Result<u32, fn(u32) -> BadEntry> {
        let end = match start.checked_add(sector_count) {
            Some(end) if end <= self.device.sector_count() => end,
            _ => return Err(BadEntry::PastTheEnd),
        };
        match self
            .claimed
            .iter()
            .find(|other| start < other.end && other.start < end)
        {
            Some(other) => Err(other.clash),
            None => Ok(end),
        }
    }

    fn claim(&mut self, extent: Extent) -> Result<(), TableError> {
        self.claimed
            .try_push(extent)
            .map_err(|_| TableError::TooManyPartitions)
    }
}
