//! The orderly end: the file system is written out, the statistics are printed, and the machine
//! stops.

use core::{fmt, mem};

use devices::{block, console, kbd, println};
use pintos_lib::command_line::Shutdown;
use threads::interrupt;
use threads::stack::{self, STACK_BYTES};
use threads::synch::Lock;
use threads::thread::{self, Priority};

use crate::storage::FILESYS;

pub static ENDING: spin::Once<Shutdown> = spin::Once::new();

/// Never released: of two processes that halt at once, the second waits for the power to go.
static SHUTTING_DOWN: Lock<()> = Lock::new(());

pub fn power_off() -> ! {
    wind_down();
    devices::shutdown::power_off()
}

/// Without `-q` or `-r` the machine stays on, and any processes go on running.
pub fn after_actions() {
    if ENDING.get() != Some(&Shutdown::KeepRunning) {
        wind_down();
        stop_machine();
    } else if let Some(filesys) = FILESYS.get() {
        filesys
            .sync()
            .or_fail(format_args!("cannot write the file system"));
    }
}

/// Does what `-q` or `-r` asked for. Returns if neither was given.
pub fn stop_machine() {
    match ENDING.get() {
        Some(Shutdown::PowerOff) => devices::shutdown::power_off(),
        Some(Shutdown::Reboot) => devices::shutdown::reboot(),
        Some(Shutdown::KeepRunning) | None => {}
    }
}

/// Ends the run over a mistake in the command line or on a disk, which is no kernel bug.
pub fn fail(reason: fmt::Arguments<'_>) -> ! {
    println!("Error: {reason}");
    power_off()
}

pub trait OrFail<T> {
    fn or_fail(self, attempt: fmt::Arguments<'_>) -> T;
}

impl<T, E: fmt::Display> OrFail<T> for Result<T, E> {
    fn or_fail(self, attempt: fmt::Arguments<'_>) -> T {
        self.unwrap_or_else(|error| fail(format_args!("{attempt}: {error}")))
    }
}

fn wind_down() {
    mem::forget(SHUTTING_DOWN.lock());
    if let Some(filesys) = FILESYS.get() {
        go_first();
        userprog::stop_output();
        if let Err(error) = vm::write_back_mappings() {
            println!("Error: the latest changes to mapped files are lost: {error}");
        }
        if let Err(error) = filesys.unmount() {
            println!("Error: the latest changes to the file system are lost: {error}");
        }
    }
    print_statistics();
}

/// Busy processes would otherwise get their share of the CPU for as long as this takes. Each
/// scheduler heeds one of the two settings at most.
fn go_first() {
    thread::set_priority(Priority::MAX);
    thread::set_nice(i32::MIN);
}

/// Leaves interrupts off, so that these lines and the last come out in one piece.
fn print_statistics() {
    let cache = FILESYS.get().map(|filesys| filesys.cache_stats());
    mem::forget((console::lock(), interrupt::disable()));
    let ticks = thread::statistics();
    println!("Timer: {} ticks", thread::now().0);
    println!(
        "Thread: {} idle ticks, {} kernel ticks, {} user ticks",
        ticks.idle_ticks, ticks.kernel_ticks, ticks.user_ticks
    );
    block::print_statistics();
    if let Some(cache) = cache {
        println!(
            "Cache: {} hits, {} misses, {} read-aheads, {} write-backs",
            cache.hits, cache.misses, cache.read_aheads, cache.write_backs
        );
    }
    println!("Console: {} characters output", console::bytes_written());
    println!("Keyboard: {} keys pressed", kbd::keys_pressed());
    println!("Exception: {} page faults", vm::page_faults());
    if let Some(bytes) = stack::deepest_use() {
        println!("Stack: {bytes} of {STACK_BYTES} bytes at the deepest");
    }
}
