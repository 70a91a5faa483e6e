//! QEMU's firmware configuration device, through which `pintos` passes seeds to the kernel.
//!
//! The device holds named values, which take up none of the command line's 128 bytes. Writing a
//! value's 16-bit key to one port selects the value, and the other port then yields its bytes.

use core::ffi::CStr;

use crate::port::Port;

const SELECTOR: Port = Port(0x510);
const DATA: Port = Port(0x511);

// The keys of the text "QEMU", and of the list of names and their keys.
const SIGNATURE: u16 = 0x00;
const DIRECTORY: u16 = 0x19;

/// Reads the next `N` bytes of the selected value.
fn read<const N: usize>() -> [u8; N] {
    core::array::from_fn(|_| DATA.read())
}

/// Returns the key of the value called `name`.
fn find(name: &str) -> Option<u16> {
    SELECTOR.write_u16(SIGNATURE);
    if read() != *b"QEMU" {
        return None;
    }
    SELECTOR.write_u16(DIRECTORY);
    // The list is a count, and then 64 bytes for each value, of which the name takes 56.
    (0..u32::from_be_bytes(read())).find_map(|_| {
        let (_size, key, _reserved) = (read::<4>(), u16::from_be_bytes(read()), read::<2>());
        (text(&read::<56>())? == name).then_some(key)
    })
}

fn text(padded: &[u8]) -> Option<&str> {
    CStr::from_bytes_until_nul(padded).ok()?.to_str().ok()
}

/// Returns the decimal number that QEMU was given as `-fw_cfg name=NAME,string=NUMBER`.
pub(crate) fn number(name: &str) -> Option<u64> {
    SELECTOR.write_u16(find(name)?);
    // A `u64` has 20 digits at most, and reading past the end of a value gives zeros.
    text(&read::<24>())?.parse().ok()
}
