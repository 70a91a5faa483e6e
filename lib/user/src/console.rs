//! The console: the serial port, the screen and the keyboard.

use core::fmt;

use arrayvec::ArrayVec;

use crate::raw;
use crate::syscall::{STDIN, STDOUT};

/// Output of up to this many bytes goes out in one `write`, so no other process's output comes in
/// the middle of it.
const BUFFER_BYTES: usize = 512;

#[macro_export]
macro_rules! print {
    ($($argument:tt)*) => {
        $crate::console::print(format_args!($($argument)*))
    };
}

#[macro_export]
macro_rules! println {
    () => {
        $crate::console::write(b"\n")
    };
    ($($argument:tt)*) => {
        $crate::console::print(format_args!("{}\n", format_args!($($argument)*)))
    };
}

pub fn write(bytes: &[u8]) {
    raw::write(STDOUT, bytes);
}

/// Waits for the next byte of input, and does not echo it.
pub fn read_byte() -> u8 {
    let mut byte = [0];
    raw::read(STDIN, &mut byte);
    byte[0]
}

/// Formats `text` and writes it to the console. [`print!`] and [`println!`] call this.
pub fn print(text: fmt::Arguments<'_>) {
    let mut buffer = Buffer(ArrayVec::new());
    // Only a `Display` implementation can fail, and what it wrote until then is still shown.
    let _ = fmt::write(&mut buffer, text);
    write(&buffer.0);
}

struct Buffer(ArrayVec<u8, BUFFER_BYTES>);

impl fmt::Write for Buffer {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for byte in text.bytes() {
            if self.0.is_full() {
                write(&self.0);
                self.0.clear();
            }
            self.0.push(byte);
        }
        Ok(())
    }
}
