//! What a kernel bug leads to: a message, the call stack, and the end.
//!
//! The cache is not flushed. Its state is in doubt, and the disk is made to survive a power cut.

use core::fmt::Write;
use core::panic::PanicInfo;
use core::sync::atomic::{AtomicU8, Ordering::Relaxed};

use devices::{console, println};
use threads::{debug, interrupt};

const CALL_STACK_DEPTH_MAX: usize = 40;

static PANICS: AtomicU8 = AtomicU8::new(0);

// `cargo check` on the host has the handler of `std`.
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

fn report(info: &PanicInfo<'_>) {
    let (file, line) = info
        .location()
        .map_or(("?", 0), |at| (at.file(), at.line()));
    println!("Kernel PANIC at {file}:{line}: {}", info.message());
    let mut console = console::lock();
    console.write(b"Call stack:");
    for address in debug::call_stack().take(CALL_STACK_DEPTH_MAX) {
        let _ = write!(console, " {address:#x}");
    }
    console.write(b".\n");
}
