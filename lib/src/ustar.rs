//! The headers of ustar archives, which carry files between the host and the scratch partition.
//!
//! An archive is a series of members and then two sectors of zeros. A member is one header sector
//! followed by the file's bytes, padded to whole sectors.

use core::fmt;
use core::ops::Range;

use arrayvec::ArrayVec;

use crate::block::{SECTOR_SIZE, SectorBytes};

// The fields of a header, as byte ranges that POSIX fixes. Numbers are octal text.
const NAME: Range<usize> = 0..100;
const MODE: Range<usize> = 100..108;
const OWNER: Range<usize> = 108..116;
const GROUP: Range<usize> = 116..124;
const SIZE: Range<usize> = 124..136;
const MODIFIED: Range<usize> = 136..148;
const CHECKSUM: Range<usize> = 148..156;
const KIND: usize = 156;
const MAGIC: Range<usize> = 257..265;
const PREFIX: Range<usize> = 345..500;

const POSIX_MAGIC: &[u8] = b"ustar\x0000";
/// GNU tar's own format differs only in the prefix field, where it keeps other data.
const GNU_MAGIC: &[u8] = b"ustar  \0";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MemberKind {
    File,
    Directory,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Header {
    pub name: ArrayVec<u8, 256>,
    pub kind: MemberKind,
    /// The length in bytes, which is 0 for a directory.
    pub size: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    NotAnArchive,
    BadChecksum,
    BadSize,
    Pax,
    GnuLongName,
    UnsupportedKind,
    BadName,
    NameTooLong,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NotAnArchive => "not a ustar archive",
            Self::BadChecksum => "an archive header has a wrong checksum",
            Self::BadSize => "a size in the archive is garbled or over 4 GB",
            Self::Pax => "this is a pax archive; make it again with `tar --format=ustar`",
            Self::GnuLongName => "a long name is in GNU's format; use `tar --format=ustar`",
            Self::UnsupportedKind => "an archive member is neither a file nor a directory",
            Self::BadName => "the name is empty or contains a NUL byte",
            Self::NameTooLong => "the path is too long for a ustar archive",
        })
    }
}

impl core::error::Error for Error {}

impl Header {
    pub fn new(name: &[u8], kind: MemberKind, size: u32) -> Result<Self, Error> {
        if name.is_empty() || name.contains(&0) {
            return Err(Error::BadName);
        }
        split_name(name).ok_or(Error::NameTooLong)?;
        let name = name.try_into().map_err(|_| Error::NameTooLong)?;
        let size = if kind == MemberKind::File { size } else { 0 };
        Ok(Self { name, kind, size })
    }

    /// Decodes a header sector. Returns `None` at the end of the archive.
    pub fn parse(sector: &SectorBytes) -> Result<Option<Self>, Error> {
        if sector.iter().all(|&byte| byte == 0) {
            return Ok(None);
        }
        let prefix = match &sector[MAGIC] {
            POSIX_MAGIC => until_nul(&sector[PREFIX]),
            GNU_MAGIC => &[],
            _ => return Err(Error::NotAnArchive),
        };
        if parse_octal(&sector[CHECKSUM]) != Some(checksum(sector)) {
            return Err(Error::BadChecksum);
        }
        let kind = match sector[KIND] {
            b'0' | 0 => MemberKind::File,
            b'5' => MemberKind::Directory,
            b'x' | b'g' => return Err(Error::Pax),
            b'L' => return Err(Error::GnuLongName),
            _ => return Err(Error::UnsupportedKind),
        };
        let size = parse_octal(&sector[SIZE]).ok_or(Error::BadSize)?;

        let slash: &[u8] = if prefix.is_empty() { b"" } else { b"/" };
        let parts = [prefix, slash, until_nul(&sector[NAME])];
        let name: ArrayVec<u8, 256> = parts.into_iter().flatten().copied().collect();
        Self::new(&name, kind, size).map(Some)
    }

    /// Returns the header as a sector. A name that `new` would reject is left blank, so `parse`
    /// rejects the result.
    pub fn encode(&self) -> SectorBytes {
        let mut sector = [0; SECTOR_SIZE];
        let (prefix, name) = split_name(&self.name).unwrap_or_default();
        sector[PREFIX][..prefix.len()].copy_from_slice(prefix);
        sector[NAME][..name.len()].copy_from_slice(name);

        let (kind, mode) = match self.kind {
            MemberKind::File => (b'0', 0o644),
            MemberKind::Directory => (b'5', 0o755),
        };
        sector[KIND] = kind;
        sector[MAGIC].copy_from_slice(POSIX_MAGIC);
        for (field, value) in [
            (MODE, mode),
            (OWNER, 0),
            (GROUP, 0),
            (SIZE, self.size),
            (MODIFIED, 0),
        ] {
            write_octal(&mut sector[field], value);
        }
        let sum = checksum(&sector);
        write_octal(&mut sector[CHECKSUM], sum);
        sector
    }

    /// Returns how many sectors of contents follow the header.
    pub fn data_sectors(&self) -> u32 {
        self.size.div_ceil(SECTOR_SIZE as u32)
    }
}

/// Splits a path into the prefix field and the name field. The slash between them is not stored.
fn split_name(path: &[u8]) -> Option<(&[u8], &[u8])> {
    if path.len() <= NAME.len() {
        return Some((&[], path));
    }
    let earliest = (path.len() - NAME.len() - 1).max(1);
    let slash = (earliest..=PREFIX.len()).find(|&index| path.get(index) == Some(&b'/'))?;
    Some((&path[..slash], &path[slash + 1..]))
}

fn until_nul(field: &[u8]) -> &[u8] {
    field.split(|&byte| byte == 0).next().unwrap_or(field)
}

/// Returns the sum of all bytes, counting the checksum's own field as spaces.
fn checksum(sector: &SectorBytes) -> u32 {
    let counted = |(index, &byte)| {
        if CHECKSUM.contains(&index) {
            b' '
        } else {
            byte
        }
    };
    sector.iter().enumerate().map(counted).map(u32::from).sum()
}

fn parse_octal(field: &[u8]) -> Option<u32> {
    let digits = until_nul(field).trim_ascii();
    if digits.is_empty() {
        return None;
    }
    digits.iter().try_fold(0u32, |value, &digit| {
        value
            .checked_mul(8)?
            .checked_add(char::from(digit).to_digit(8)?)
    })
}

/// Fills all of `field` but its last byte, which stays NUL.
fn write_octal(field: &mut [u8], mut value: u32) {
    for digit in field.iter_mut().rev().skip(1) {
        *digit = b'0' + (value % 8) as u8;
        value /= 8;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    fn file(name: &str) -> Result<Header, Error> {
        Header::new(name.as_bytes(), MemberKind::File, 1000)
    }

    fn fix_checksum(sector: &mut SectorBytes) {
        let sum = checksum(sector);
        sector[CHECKSUM].copy_from_slice(format!("{sum:06o}\0 ").as_bytes());
    }

    #[test]
    fn fields_lie_where_the_standard_puts_them() {
        let sector = file("echo").unwrap().encode();
        assert_eq!(&sector[..5], b"echo\0");
        assert_eq!(&sector[124..136], b"00000001750\0");
        assert_eq!(&sector[257..265], b"ustar\x0000");
        assert_eq!(Header::parse(&sector).unwrap().unwrap().data_sectors(), 2);
        assert_eq!(Header::parse(&[0; 512]), Ok(None));
    }

    #[test]
    fn long_paths_split_at_a_slash_or_are_refused() {
        let longest = file(&format!("{}/{}", "d".repeat(155), "f".repeat(100))).unwrap();
        assert_eq!(Header::parse(&longest.encode()), Ok(Some(longest)));
        assert_eq!(file(&"f".repeat(101)), Err(Error::NameTooLong));
        assert_eq!(
            file(&format!("/{}", "f".repeat(100))),
            Err(Error::NameTooLong)
        );
        assert_eq!(
            file(&format!("{}/f", "d".repeat(156))),
            Err(Error::NameTooLong)
        );
        assert_eq!(file(""), Err(Error::BadName));
    }

    #[test]
    fn each_kind_of_damage_is_named() {
        let damaged = |at: usize, byte: u8| {
            let mut sector = file("x").unwrap().encode();
            sector[at] = byte;
            let with_old_checksum = Header::parse(&sector);
            fix_checksum(&mut sector);
            (
                with_old_checksum.unwrap_err(),
                Header::parse(&sector).unwrap_err(),
            )
        };
        assert_eq!(damaged(MAGIC.start, b'x').1, Error::NotAnArchive);
        assert_eq!(
            damaged(KIND, b'2'),
            (Error::BadChecksum, Error::UnsupportedKind)
        );
        assert_eq!(damaged(KIND, b'x').1, Error::Pax);
        assert_eq!(damaged(KIND, b'g').1, Error::Pax);
        assert_eq!(damaged(KIND, b'L').1, Error::GnuLongName);
        assert_eq!(damaged(SIZE.start, b'4').1, Error::BadSize);
        assert_eq!(damaged(SIZE.start + 5, b'8').1, Error::BadSize);
        assert_eq!(damaged(NAME.start, 0).1, Error::BadName);
    }

    #[test]
    fn random_headers_survive_a_round_trip_and_mutants_never_panic() {
        let mut random = Random::new(3);
        let mut accepted_mutants = 0;
        for _ in 0..20_000 {
            let name: Vec<u8> = (0..random.below(280))
                .map(|_| *random.pick(b"abc. \xe9/"))
                .collect();
            let kind = *random.pick(&[MemberKind::File, MemberKind::Directory]);
            let Ok(header) = Header::new(&name, kind, random.next_u32()) else {
                continue;
            };
            let mut sector = header.encode();
            assert_eq!(Header::parse(&sector), Ok(Some(header)));

            for _ in 0..random.below(12) {
                sector[random.below(512) as usize] = *random.pick(b"\0 /079\x80\xff");
            }
            fix_checksum(&mut sector);
            if let Ok(Some(mutant)) = Header::parse(&sector) {
                assert_eq!(Header::parse(&mutant.encode()), Ok(Some(mutant)));
                accepted_mutants += 1;
            }
        }
        assert!(accepted_mutants > 1000);
    }
}
