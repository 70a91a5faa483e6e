//! The ustar (tar) archive on the scratch device, through which files pass to and from the host.
//!
//! For `pintos -p`, the host writes an archive and the kernel's `extract` action reads it. For
//! `pintos -g`, `append` writes one and the host reads it. A file of 600 bytes takes three sectors:
//!
//! ```text
//! | header: name, size | bytes 0..512 | bytes 512..600, zeros | next header, or the end mark |
//! ```
//!
//! Reading and writing may sleep, and any failure ends the run.

use arrayvec::ArrayVec;
use devices::block::{self, Block};
use pintos_lib::block::{BlockDevice, SECTOR_SIZE, Sector, SectorBytes};
use pintos_lib::partition::Role;
use pintos_lib::text::Lossy;
use pintos_lib::ustar::{self, Header};

use crate::shutdown::{OrFail, fail};

/// How much of a file moves to or from the scratch device in one disk command. Eight sectors spare
/// most of the commands, for a buffer of only one page.
pub const CHUNK_SECTORS: usize = 8;

/// The format ends an archive with two sectors of zeros.
const END_OF_ARCHIVE: [&SectorBytes; 2] = [&[0; SECTOR_SIZE]; 2];

/// A position in the archive on the scratch device.
#[derive(Clone, Default)]
pub struct Archive {
    next: Sector,
}

impl Archive {
    /// Reads the next file's header. Returns `None` at the end mark or at the end of the device.
    pub fn read_header(&mut self) -> Option<Header> {
        if self.sectors_left() == 0 {
            return None;
        }
        let position = self.next;
        let header = self
            .parse_next_sector()
            .or_fail(format_args!("bad archive in scratch sector {position}"))?;
        // Check the size now, so that half a file never replaces a whole one.
        if header.data_sectors() > self.sectors_left() {
            let path = Lossy(&header.name);
            fail(format_args!(
                "bad archive in scratch sector {position}: '{path}' runs past the end of the device"
            ));
        }
        Some(header)
    }

    /// Reads one sector and parses it as a header. This is not inlined, so that the sector is off
    /// the small kernel stack before a failure starts the shutdown.
    #[inline(never)]
    fn parse_next_sector(&mut self) -> Result<Option<Header>, ustar::Error> {
        let mut sector = [[0; SECTOR_SIZE]];
        self.read(&mut sector);
        Header::parse(&sector[0])
    }

    /// Writes as much of the end mark as fits. The position stays, so a later write replaces it.
    pub fn mark_end(&self) {
        let length = END_OF_ARCHIVE.len().min(self.sectors_left() as usize);
        self.clone().write(&END_OF_ARCHIVE[..length]);
    }

    /// Returns the number of sectors from this position to the end of the device.
    pub fn sectors_left(&self) -> u32 {
        scratch().sector_count() - self.next.0
    }

    /// Reads up to [`CHUNK_SECTORS`] sectors, and advances past them.
    pub fn read(&mut self, sectors: &mut [SectorBytes]) {
        let mut buffers: ArrayVec<_, CHUNK_SECTORS> = sectors.iter_mut().collect();
        let result = scratch().read(self.next, &mut buffers);
        result.or_fail(format_args!("cannot read scratch sector {}", self.next));
        self.next.0 += buffers.len() as u32;
    }

    /// Writes `sectors`, and advances past them.
    pub fn write(&mut self, sectors: &[&SectorBytes]) {
        let result = scratch().write(self.next, sectors);
        result.or_fail(format_args!("cannot write scratch sector {}", self.next));
        self.next.0 += sectors.len() as u32;
    }
}

fn scratch() -> &'static Block {
    block::get(Role::Scratch).unwrap_or_else(|| {
        fail(format_args!(
            "there is no scratch partition; pintos -p and -g provide one"
        ))
    })
}
