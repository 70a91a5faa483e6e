//! Writing a new disk. Zeros are left as holes, so an empty partition of any size costs nothing.

use std::fs::{self, File};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;

use anyhow::{Result, bail, ensure};
use pintos_lib::block::SECTOR_SIZE;
use pintos_lib::boot_sector::{PARTITION_TABLE, SIGNATURE, SIGNATURE_BYTES};
use pintos_lib::partition::{ENTRY_SIZE, Role};

use super::{Alignment, Recipe, Region};
use crate::report::cannot;
use crate::signals::{self, Deferred};

const SECTOR_BYTES: u64 = SECTOR_SIZE as u64;
const BOOTABLE: u8 = 0x80;

/// What a new partition starts out with.
pub enum Contents {
    Zeros { size_bytes: u64 },
    Copy(Region),
}

impl Contents {
    pub fn zeros(size_bytes: u64) -> Self {
        Self::Zeros { size_bytes }
    }

    pub fn size_bytes(&self) -> u64 {
        match self {
            Self::Zeros { size_bytes } => *size_bytes,
            Self::Copy(region) => region.size_bytes(),
        }
    }
}

/// Creates the file `path`, which must not exist, and has `fill` write it. If that fails or a
/// signal comes, no half-made file stays behind.
pub fn create_file(path: &Path, fill: impl FnOnce(&File) -> Result<()>) -> Result<File> {
    let _deferred = Deferred::new(signals::FATAL)?;
    let file = File::create_new(path).map_err(cannot("create", path))?;
    fill(&file).inspect_err(|_| drop(fs::remove_file(path)))?;
    Ok(file)
}

impl Recipe {
    /// Writes the disk to `file`, which must be empty; `path` is what messages call it.
    pub fn write_partitioned(&self, file: &File, path: &Path) -> Result<()> {
        let first = if self.alignment == Alignment::Full {
            self.geometry.track_sectors()
        } else {
            1
        };
        let extents = self.write_partitions(file, path, first)?;

        let mut sector = self.boot_sector;
        let slots = sector[PARTITION_TABLE].as_chunks_mut().0;
        for (slot, (&role, extent)) in slots.iter_mut().zip(self.partitions.keys().zip(extents)) {
            *slot = self.table_entry(role, extent);
        }
        sector[SIGNATURE].copy_from_slice(&SIGNATURE_BYTES);
        file.write_all_at(&sector, 0).map_err(cannot("write", path))
    }

    /// Like `write_partitioned`, but writes the one partition alone, with no boot sector.
    pub fn write_raw(&self, file: &File, path: &Path) -> Result<()> {
        if self.partitions.len() != 1 {
            bail!("a raw disk holds exactly one partition; give one, or drop --format=raw");
        }
        self.write_partitions(file, path, 0).map(drop)
    }

    /// Lays the partitions out from sector `first` on, and returns the sectors that each one got.
    fn write_partitions(&self, file: &File, path: &Path, first: u64) -> Result<Vec<Range<u64>>> {
        let pad_if = |alignment, sectors: u64| match self.alignment == alignment {
            true => sectors.next_multiple_of(self.geometry.cylinder_sectors()),
            false => sectors,
        };
        let mut extents = Vec::new();
        let mut next = first;
        for contents in self.partitions.values() {
            let end = pad_if(
                Alignment::Full,
                next + contents.size_bytes().div_ceil(SECTOR_BYTES),
            );
            extents.push(next..end);
            next = end;
        }
        let total = pad_if(Alignment::Bochs, next);
        ensure!(
            total <= u32::MAX.into(),
            "the disk would be over 2 TB; give smaller sizes, in MB"
        );
        file.set_len(total * SECTOR_BYTES)
            .map_err(cannot("write", path))?;

        for (contents, extent) in self.partitions.values().zip(&extents) {
            let Contents::Copy(source) = contents else {
                continue;
            };
            for chunk in source.nonzero_chunks() {
                let (offset, bytes) = chunk?;
                let position = extent.start * SECTOR_BYTES + offset;
                file.write_all_at(&bytes, position)
                    .map_err(cannot("write", path))?;
            }
        }
        Ok(extents)
    }

    fn table_entry(&self, role: Role, sectors: Range<u64>) -> [u8; ENTRY_SIZE] {
        let mut entry = [0; ENTRY_SIZE];
        entry[0] = if role == Role::Kernel { BOOTABLE } else { 0 };
        entry[1..4].copy_from_slice(&self.geometry.packed_address(sectors.start));
        entry[4] = role.type_byte();
        entry[5..8].copy_from_slice(&self.geometry.packed_address(sectors.end - 1));
        entry[8..12].copy_from_slice(&(sectors.start as u32).to_le_bytes());
        entry[12..].copy_from_slice(&((sectors.end - sectors.start) as u32).to_le_bytes());
        entry
    }
}
