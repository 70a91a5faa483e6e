//! Test data that depends on a seed and on its offset, so that misplaced data fails a check.

use core::ffi::CStr;

use pintos_user::File;

use crate::open;

const CHUNK_BYTES: usize = 4096;

/// A pattern, given by its seed. No byte of it is zero, so it cannot be mistaken for a gap.
#[derive(Clone, Copy)]
pub struct Pattern(pub u32);

impl Pattern {
    #[inline]
    pub fn byte(self, offset: usize) -> u8 {
        let place = (offset as u32).wrapping_add(self.0.wrapping_mul(0x0101_3b9d));
        let mixed = (place ^ (place >> 9)).wrapping_mul(0x9e37_79b1);
        (mixed >> 24) as u8 | 1
    }

    pub fn fill(self, offset: usize, bytes: &mut [u8]) {
        for (index, byte) in bytes.iter_mut().enumerate() {
            *byte = self.byte(offset.wrapping_add(index));
        }
    }

    #[track_caller]
    pub fn check(self, offset: usize, bytes: &[u8]) {
        for (index, &byte) in bytes.iter().enumerate() {
            let offset = offset.wrapping_add(index);
            assert!(
                byte == self.byte(offset),
                "wrong byte {byte:#x} at offset {offset}"
            );
        }
    }

    /// Writes the next `length` bytes of `file`.
    #[track_caller]
    pub fn write(self, file: &mut File, length: usize) {
        let mut buffer = [0; CHUNK_BYTES];
        for (offset, size) in chunks(file, length) {
            self.fill(offset, &mut buffer[..size]);
            file.write_all(&buffer[..size]).unwrap();
        }
    }

    /// Reads and checks the next `length` bytes of `file`.
    #[track_caller]
    pub fn read(self, file: &mut File, length: usize) {
        let mut buffer = [0; CHUNK_BYTES];
        for (offset, size) in chunks(file, length) {
            file.read_exact(&mut buffer[..size]).unwrap();
            self.check(offset, &buffer[..size]);
        }
    }

    /// Makes a file, and returns it open at its start.
    #[track_caller]
    pub fn create(self, path: &CStr, length: usize) -> File {
        let mut file = File::create(path).unwrap();
        self.write(&mut file, length);
        file.seek(0);
        file
    }

    /// Checks a file's length and all of its bytes.
    #[track_caller]
    pub fn verify(self, path: &CStr, length: usize) {
        let mut file = open(path);
        assert_eq!(file.length(), Ok(length as u32), "length of {path:?}");
        self.read(&mut file, length);
    }
}

/// Reads the next `length` bytes of `file`, and checks that they are zeros.
#[track_caller]
pub fn read_zeros(file: &mut File, length: usize) {
    let mut buffer = [1; CHUNK_BYTES];
    for (offset, size) in chunks(file, length) {
        file.read_exact(&mut buffer[..size]).unwrap();
        assert!(
            is_zero(&buffer[..size]),
            "not all zeros after offset {offset}"
        );
        buffer.fill(1);
    }
}

pub fn is_zero(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}

/// Yields the offset and size of each chunk of the next `length` bytes.
fn chunks(file: &File, length: usize) -> impl Iterator<Item = (usize, usize)> + use<> {
    let start = file.position() as usize;
    let end = start + length;
    ((start..end).step_by(CHUNK_BYTES)).map(move |offset| (offset, CHUNK_BYTES.min(end - offset)))
}
