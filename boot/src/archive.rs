//! The ustar archive on the scratch device, in which files travel to and from the host.
//!
//! Any failure here ends the run.

use arrayvec::ArrayVec;
use devices::block::{self, Block};
use pintos_lib::block::{BlockDevice, SECTOR_SIZE, Sector, SectorBytes};
use pintos_lib::partition::Role;
use pintos_lib::text::Lossy;
use pintos_lib::ustar::{self, Header};

use crate::shutdown::{OrFail, fail};

/// How much of a file moves to or from the scratch device in one command.
pub const CHUNK_SECTORS: usize = 8;

const END_OF_ARCHIVE: [&SectorBytes; 2] = [&[0; SECTOR_SIZE]; 2];

/// A position in the archive on the scratch device.
#[derive(Clone, Default)]
pub struct Archive {
    next: Sector,
}

impl Archive {
    /// `None` at the end of the archive, which is also the end of the device.
    pub fn read_header(&mut self) -> Option<Header> {
        if self.sectors_left() == 0 {
            return None;
        }
        let place = self.next;
        let header = self
            .parse_next_sector()
            .or_fail(format_args!("bad archive in scratch sector {place}"))?;
        // Found out now, so that half a file does not replace a whole one.
        if header.data_sectors() > self.sectors_left() {
            let path = Lossy(&header.name);
            fail(format_args!(
                "bad archive in scratch sector {place}: '{path}' runs past the end of the device"
            ));
        }
        Some(header)
    }

    /// Not inlined, so that the sector has left the stack before a failure starts the shutdown.
    #[inline(never)]
    fn parse_next_sector(&mut self) -> Result<Option<Header>, ustar::Error> {
        let mut sector = [[0; SECTOR_SIZE]];
        self.read(&mut sector);
        Header::parse(&sector[0])
    }

    /// Ends the archive here, until more is written.
    pub fn mark_end(&self) {
        let length = END_OF_ARCHIVE.len().min(self.sectors_left() as usize);
        self.clone().write(&END_OF_ARCHIVE[..length]);
    }

    pub fn sectors_left(&self) -> u32 {
        scratch().sector_count() - self.next.0
    }

    pub fn read(&mut self, sectors: &mut [SectorBytes]) {
        let mut buffers: ArrayVec<_, CHUNK_SECTORS> = sectors.iter_mut().collect();
        let result = scratch().read(self.next, &mut buffers);
        result.or_fail(format_args!("cannot read scratch sector {}", self.next));
        self.next.0 += buffers.len() as u32;
    }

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
