//! The console: the kernel's output, which goes to both the serial port and the screen.
//!
//! The console lock keeps the output of different threads from mixing. Code that runs with
//! interrupts off may be a handler, the boot or a panic. Those cannot sleep, so it prints without
//! the lock. Such output may land in the middle of a line that a thread was printing.

use core::fmt::{self, Write};
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use threads::synch::{Lock, LockGuard};
use threads::{interrupt, trace};

use crate::{serial, vga};

static CONSOLE_LOCK: Lock<()> = Lock::new(());
static BYTES_WRITTEN: AtomicU32 = AtomicU32::new(0);

/// Sets up the serial port and the screen.
///
/// This is not inlined, so that gdb's `break main` stops in `main` and not at a port's first read.
#[inline(never)]
pub fn init() {
    serial::init();
    vga::init();
}

/// The right to print. No other thread's output comes between two writes to one `Console`.
pub struct Console {
    _guard: Option<LockGuard<'static, ()>>,
}

/// Acquires the console lock, and so may sleep. With interrupts off it takes no lock.
pub fn lock() -> Console {
    Console {
        _guard: interrupt::are_on().then(|| CONSOLE_LOCK.lock()),
    }
}

impl Console {
    /// Prints `bytes` as they are. May sleep if interrupts are on.
    pub fn write(&mut self, bytes: &[u8]) {
        BYTES_WRITTEN.fetch_add(bytes.len() as u32, Relaxed);
        trace!(Printed(bytes));
        serial::write(bytes);
        vga::write(bytes);
    }
}

impl Write for Console {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.write(text.as_bytes());
        Ok(())
    }
}

pub fn bytes_written() -> u32 {
    BYTES_WRITTEN.load(Relaxed)
}

/// The body of [`println!`](crate::println).
#[doc(hidden)]
pub fn print_line(line: fmt::Arguments<'_>) {
    let mut console = lock();
    // Only a `Display` implementation can fail here, and an error could not be printed either.
    let _ = console.write_fmt(line);
    console.write(b"\n");
}

/// Prints one whole line on the console. May sleep if interrupts are on.
#[macro_export]
macro_rules! println {
    ($($format:tt)*) => {
        $crate::console::print_line(format_args!($($format)*))
    };
}
