//! The panic handler: on a kernel bug it prints the message and the call stack, and stops.
//!
//! The buffer cache is not written back, since the bug may have damaged it. To the disk a panic is
//! a power cut, which the file system is designed to survive. Nothing here sleeps.

use core::fmt::Write;
use core::panic::PanicInfo;
use core::sync::atomic::{AtomicU8, Ordering::Relaxed};

use devices::{console, println};
use threads::{debug, interrupt};

/// Deep enough to reach the cause, and short enough to leave the message on the screen.
const CALL_STACK_DEPTH_MAX: usize = 40;

/// Counts the panics, so that a panic inside the panic handler does not recurse for ever.
static PANICS: AtomicU8 = AtomicU8::new(0);

// When `cargo check` runs for the host, `std` supplies the panic handler.
#[cfg_attr(target_os = "none", panic_handler)]
#[cfg_attr(not(target_os = "none"), expect(dead_code))]
fn panic(info: &PanicInfo<'_>) -> ! {
    let _off = interrupt::disable();
    match PANICS.fetch_add(1, Relaxed) {
        0 => report(info),
        1 => println!("Kernel PANIC while reporting a panic."),
        _ => interrupt::halt_forever(),
    }
    crate::shutdown::stop_machine();
    interrupt::halt_forever()
}

/// Prints the message and the return addresses, which `pintos` translates into function names.
fn report(info: &PanicInfo<'_>) {
    let (file, line) = info
        .location()
        .map_or(("?", 0), |at| (at.file(), at.line()));
    println!("Kernel PANIC at {file}:{line}: {}", info.message());
    let mut console = console::lock();
    console.write(b"Call stack:");
    for address in debug::call_stack::<CALL_STACK_DEPTH_MAX>() {
        let _ = write!(console, " {address:#x}");
    }
    console.write(b".\n");
}
