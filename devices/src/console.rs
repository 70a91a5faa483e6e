//! The kernel's output, which goes to the serial port and the screen alike.
//!
//! Whatever is written through one [`Console`] comes out in one piece. With interrupts off (in a
//! handler, at boot, in a panic) nothing else can run, so the lock is not needed, or waited for.

use core::fmt::{self, Write};
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use threads::synch::{Lock, LockGuard};
use threads::{interrupt, trace};

use crate::{serial, vga};

static LOCK: Lock<()> = Lock::new(());
static BYTES_WRITTEN: AtomicU32 = AtomicU32::new(0);

/// Not inlined, so that `break main` stops in the kernel's `main` and not at a port's first read.
#[inline(never)]
pub fn init() {
    serial::init();
    vga::init();
}

pub struct Console {
    _turn: Option<LockGuard<'static, ()>>,
}

/// May sleep if interrupts are on.
pub fn lock() -> Console {
    Console {
        _turn: interrupt::are_on().then(|| LOCK.lock()),
    }
}

impl Console {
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

#[doc(hidden)]
pub fn print_line(line: fmt::Arguments<'_>) {
    let mut console = lock();
    // Only a `Display` implementation can fail here, and there is nobody else to tell.
    let _ = console.write_fmt(line);
    console.write(b"\n");
}

/// Prints one whole line on the console.
#[macro_export]
macro_rules! println {
    ($($format:tt)*) => {
        $crate::console::print_line(format_args!($($format)*))
    };
}
