//! An offline file-system checker (fsck), for `pintos-fs check` and for the crash tests.
//!
//! The checker follows the format in `docs/filesystem.md` and uses nothing of the `filesys` crate,
//! so that a mistake there is not repeated here. It repairs nothing, and reads no file data. It
//! checks an unclean disk as the next mount's recovery will leave it.
//!
//! [`check`] looks at the superblock, walks the inodes (`tree`) and directories (`entries`), and
//! compares the stored free map with what it found. `format` has the constants, and `report` the
//! result.

mod entries;
pub mod format;
mod report;
mod tree;

use pintos_lib::block::{BlockDevice, IoError};

use format::{BITS_PER_SECTOR, Superblock, fnv1a, read};
pub use report::{Fault, FileKind, Node, Problem, Report, ShutdownState, printable};
use tree::Walk;

/// Why a device could not be checked at all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CheckError {
    /// The device is unformatted, or has another format or version.
    Foreign,
    Io(IoError),
}

impl From<IoError> for CheckError {
    fn from(error: IoError) -> Self {
        Self::Io(error)
    }
}

/// Checks the file system on `device`. Damage is not an error: it is listed in the report.
pub fn check(device: &dyn BlockDevice) -> Result<Report, CheckError> {
    if device.sector_count() == 0 {
        return Err(CheckError::Foreign);
    }
    let superblock = Superblock::parse(&read(device, 0)?).ok_or(CheckError::Foreign)?;
    let mut report = Report::new(superblock.version, superblock.sectors);
    if !superblock.is_valid() || !superblock.rest_is_zero {
        report.add_fault(0, None, Problem::Superblock);
    }
    // A mount ignores stray bytes in the superblock, so the check goes on in spite of those.
    if !superblock.is_valid() {
        return Ok(report);
    }
    if superblock.sectors > device.sector_count() {
        report.add_fault(0, None, Problem::CutShort(device.sector_count()));
        return Ok(report);
    }

    let mut walk = Walk::new(device, &superblock, report);
    walk.run()?;
    if superblock.clean == 1 {
        let mut map = Vec::new();
        for sector in 1..=superblock.stored_map_sectors {
            map.extend(read(device, sector)?);
        }
        if fnv1a(&map) == superblock.map_hash {
            walk.report.state = ShutdownState::Clean;
            compare_map(&mut walk, &map, superblock.root() + 2);
        } else {
            walk.report.state = ShutdownState::MapUnusable;
        }
    }
    Ok(walk.report)
}

/// Compares the stored free map with the tree from sector `first` on, and reports each run of
/// wrong bits once.
fn compare_map(walk: &mut Walk<'_>, map: &[u8], first: u32) {
    // The sectors of a damaged file would all show up as leaked.
    let tree_is_whole = walk.report.faults.is_empty();
    let mut previous = None;
    for sector in first..walk.report.sectors {
        let byte = map.get(sector as usize / 8).unwrap_or(&0);
        let (owner, marked) = (walk.owner(sector), byte >> (sector % 8) & 1 == 1);
        let map_sector = 1 + sector / BITS_PER_SECTOR;
        let wrong = (owner.is_some() != marked).then_some(owner);
        if wrong != previous {
            match wrong {
                Some(Some(_)) => {
                    walk.report
                        .add_fault(sector, owner, Problem::MarkedFree(map_sector))
                }
                Some(None) if tree_is_whole => {
                    walk.report
                        .add_fault(sector, None, Problem::Leaked(map_sector))
                }
                _ => {}
            }
        }
        previous = wrong;
    }
}
