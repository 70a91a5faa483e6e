//! The layout of the boot sector (the master boot record), and the kernel command line stored in
//! it.
//!
//! | Bytes | Contents |
//! |---|---|
//! | 0..314 | the loader's code |
//! | 314..318 | the number of arguments |
//! | 318..446 | the arguments, each ending in NUL |
//! | 446..510 | the partition table |
//! | 510..512 | the signature |
//!
//! The PC fixes the last two rows. The others are the original Pintos's, so that its loader and
//! tools work with this kernel.

use core::fmt;
use core::ops::Range;

use crate::block::SectorBytes;

/// The physical address at which the BIOS loads the boot sector.
pub const ADDRESS: usize = 0x7c00;
/// The physical address at which a loader, ours or the original's, puts the kernel's file.
pub const KERNEL_ADDRESS: usize = 0x2_0000;
/// The room at [`KERNEL_ADDRESS`]. From its end up to 1 MB, memory belongs to the BIOS.
pub const KERNEL_BYTES_MAX: usize = 508 << 10;
/// The physical address to which the kernel then copies itself, and at which it runs: 1 MB.
pub const KERNEL_RUN_ADDRESS: usize = 0x10_0000;
/// The physical address at which the launcher puts the boot sector if it starts the kernel without
/// a BIOS. The kernel never uses this page, so the sector is still there after a reset.
pub const ADDRESS_WITHOUT_BIOS: usize = 0x600;

/// The text that marks, in the kernel's file, the entry point for a machine without a BIOS.
///
/// Raise the version when that entry point expects something new. A launcher that does not find its
/// own version boots the kernel through the BIOS.
#[macro_export]
macro_rules! no_bios_notice {
    () => {
        "Pintos starts here without a BIOS, version 2:"
    };
}

pub const LOADER: Range<usize> = 0..314;
pub const ARGUMENT_COUNT: Range<usize> = 314..318;
pub const ARGUMENTS: Range<usize> = 318..446;
pub const PARTITION_TABLE: Range<usize> = 446..510;
pub const SIGNATURE: Range<usize> = 510..512;

pub const SIGNATURE_BYTES: [u8; 2] = [0x55, 0xaa];
/// Room for the arguments, in bytes with their NULs.
pub const COMMAND_LINE_MAX: usize = ARGUMENTS.end - ARGUMENTS.start;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    /// The sector counts more arguments than it holds.
    Damaged,
    TooLong {
        length_bytes: usize,
    },
    ContainsNul,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Damaged => f.write_str(
                "the command line in the boot sector is damaged; set it with pintos-set-cmdline",
            ),
            Self::TooLong { length_bytes } => write!(
                f,
                "the kernel command line is {length_bytes} bytes, over the limit of \
                 {COMMAND_LINE_MAX}; shorten it or split the work over two runs"
            ),
            Self::ContainsNul => f.write_str("a kernel argument cannot contain a NUL byte"),
        }
    }
}

impl core::error::Error for Error {}

pub fn has_signature(sector: &SectorBytes) -> bool {
    sector[SIGNATURE] == SIGNATURE_BYTES
}

/// Returns the kernel's arguments, without their NULs.
pub fn arguments(sector: &SectorBytes) -> Result<impl Iterator<Item = &[u8]> + Clone, Error> {
    let mut count = [0; 4];
    count.copy_from_slice(&sector[ARGUMENT_COUNT]);
    let count = u32::from_le_bytes(count) as usize;

    let text = &sector[ARGUMENTS];
    if count > text.iter().filter(|&&byte| byte == 0).count() {
        return Err(Error::Damaged);
    }
    Ok(text.split(|&byte| byte == 0).take(count))
}

/// Replaces the kernel's arguments. On an error, `sector` is unchanged.
pub fn set_arguments<A: AsRef<[u8]>>(
    sector: &mut SectorBytes,
    arguments: &[A],
) -> Result<(), Error> {
    let words = arguments.iter().map(AsRef::as_ref);
    if words.clone().any(|word| word.contains(&0)) {
        return Err(Error::ContainsNul);
    }
    let length_bytes = words.clone().map(|word| word.len() + 1).sum();
    if length_bytes > COMMAND_LINE_MAX {
        return Err(Error::TooLong { length_bytes });
    }

    sector[ARGUMENT_COUNT].copy_from_slice(&(arguments.len() as u32).to_le_bytes());
    let mut text = words.flat_map(|word| word.iter().copied().chain([0]));
    sector[ARGUMENTS].fill_with(|| text.next().unwrap_or(0));
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn arguments_come_back_and_the_rest_is_untouched() {
        let mut sector = [0xee; 512];
        set_arguments(&mut sector, &["-q", "", "echo x"]).unwrap();
        assert_eq!(&sector[314..330], b"\x03\0\0\0-q\0\0echo x\0\0");
        assert!(
            sector[..314]
                .iter()
                .chain(&sector[446..])
                .all(|&byte| byte == 0xee)
        );
        assert!(arguments(&sector).unwrap().eq([&b"-q"[..], b"", b"echo x"]));
    }

    #[test]
    fn the_limit_counts_the_nuls() {
        let mut sector = [0; 512];
        set_arguments(&mut sector, &["x".repeat(127)]).unwrap();
        let before = sector;
        let too_long = set_arguments(&mut sector, &["y".repeat(128)]);
        assert_eq!(too_long, Err(Error::TooLong { length_bytes: 129 }));
        assert_eq!(
            set_arguments(&mut sector, &["a\0b"]),
            Err(Error::ContainsNul)
        );
        assert_eq!(sector, before);
        assert_eq!(arguments(&sector).unwrap().next().unwrap().len(), 127);
    }

    #[test]
    fn an_unterminated_argument_is_damage() {
        let mut sector = [b'x'; 512];
        sector[ARGUMENT_COUNT].copy_from_slice(&1u32.to_le_bytes());
        assert_eq!(arguments(&sector).err(), Some(Error::Damaged));
    }

    #[test]
    fn random_sectors_are_refused_or_read_faithfully() {
        let mut random = Random::new(1);
        let mut accepted = 0;
        for _ in 0..20_000 {
            let mut sector = [0; 512];
            sector[ARGUMENTS].fill_with(|| *random.pick(b"\0ab-\xff"));
            let counts = [random.below(40), random.next_u32()];
            let count = *random.pick(&counts);
            sector[ARGUMENT_COUNT].copy_from_slice(&count.to_le_bytes());

            let Ok(words) = arguments(&sector) else {
                continue;
            };
            let words: Vec<_> = words.collect();
            assert_eq!(words.len(), count as usize);
            let mut copy = [0; 512];
            set_arguments(&mut copy, &words).unwrap();
            assert!(arguments(&copy).unwrap().eq(words));
            accepted += 1;
        }
        assert!(accepted > 1000);
    }
}
