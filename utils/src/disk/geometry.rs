//! Cylinders, heads and sectors. Pintos addresses a disk by sector number alone, but partition
//! tables record both forms, and some firmware and simulators want whole cylinders.

use std::str::FromStr;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Geometry {
    heads: u8,
    sectors_per_track: u8,
}

impl Default for Geometry {
    fn default() -> Self {
        Self {
            heads: 16,
            sectors_per_track: 63,
        }
    }
}

impl FromStr for Geometry {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        if text == "zip" {
            return Ok(Self {
                heads: 64,
                sectors_per_track: 32,
            });
        }
        let numbers = text.split([',', ' ', '\t']).filter(|word| !word.is_empty());
        match numbers.map(str::parse).collect::<Vec<_>>()[..] {
            [Ok(heads @ 1..), Ok(sectors_per_track @ 1..=63)] => Ok(Self {
                heads,
                sectors_per_track,
            }),
            _ => Err(()),
        }
    }
}

impl Geometry {
    pub(super) fn track_sectors(self) -> u64 {
        self.sectors_per_track.into()
    }

    pub(super) fn cylinder_sectors(self) -> u64 {
        u64::from(self.heads) * self.track_sectors()
    }

    /// A sector's address as a partition table packs it: the head, the sector counted from 1, and
    /// ten bits of cylinder. Sectors beyond that reach all get the largest address.
    pub(super) fn packed_address(self, sector: u64) -> [u8; 3] {
        let cylinder = sector / self.cylinder_sectors();
        if cylinder >= 1 << 10 {
            return [254, 0xff, 0xff];
        }
        let head = sector / self.track_sectors() % u64::from(self.heads);
        let on_track = sector % self.track_sectors() + 1;
        [
            head as u8,
            (cylinder >> 8 << 6 | on_track) as u8,
            cylinder as u8,
        ]
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Alignment {
    /// Partitions are packed, and the disk is padded to a whole cylinder.
    #[default]
    Bochs,
    /// The table has a track to itself, and each partition ends with a cylinder.
    Full,
    None,
}

impl FromStr for Alignment {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        match text {
            "bochs" => Ok(Self::Bochs),
            "full" => Ok(Self::Full),
            "none" => Ok(Self::None),
            _ => Err(()),
        }
    }
}
