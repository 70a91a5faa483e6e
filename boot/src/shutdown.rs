//! Orderly shutdown: writes out the file system, prints the statistics and stops the machine.
//!
//! A run ends here after its last action, at the `halt` system call, and after an error in the
//! command line or on a disk. All but [`stop_machine`] may sleep.

use core::{fmt, mem};

use devices::{block, console, kbd, println};
use pintos_lib::command_line::Shutdown;
use threads::interrupt;
use threads::stack::{self, STACK_BYTES};
use threads::synch::Lock;
use threads::thread::{self, Priority};

use crate::storage::FILESYS;

/// What to do after the last action or a panic, as `-q` or `-r` chose.
pub static REQUESTED: spin::Once<Shutdown> = spin::Once::new();

/// This lock is never released. If two processes halt at once, the second sleeps on it until the
/// power goes off.
static SHUTTING_DOWN: Lock<()> = Lock::new(());

/// Shuts down in order and powers off, whatever the command line says.
pub fn power_off() -> ! {
    unmount_and_report();
    devices::shutdown::power_off()
}

/// Shuts down after the last action. Without `-q` or `-r` it only syncs the file system and
/// returns, and any processes go on running.
pub fn after_actions() {
    if REQUESTED.get() != Some(&Shutdown::KeepRunning) {
        unmount_and_report();
        stop_machine();
    } else if let Some(filesys) = FILESYS.get() {
        filesys
            .sync()
            .or_fail(format_args!("cannot write the file system"));
    }
}

/// Powers off for `-q` or reboots for `-r`, and writes nothing out. Returns if neither was given.
pub fn stop_machine() {
    match REQUESTED.get() {
        Some(Shutdown::PowerOff) => devices::shutdown::power_off(),
        Some(Shutdown::Reboot) => devices::shutdown::reboot(),
        Some(Shutdown::KeepRunning) | None => {}
    }
}

/// Prints an `Error:` line and powers off. This is for a mistake in the command line or on a disk.
/// A kernel bug panics instead.
pub fn fail(reason: fmt::Arguments<'_>) -> ! {
    println!("Error: {reason}");
    power_off()
}

pub trait OrFail<T> {
    /// Returns the `Ok` value, or calls [`fail`] with the message `attempt: error`.
    fn or_fail(self, attempt: fmt::Arguments<'_>) -> T;
}

impl<T, E: fmt::Display> OrFail<T> for Result<T, E> {
    fn or_fail(self, attempt: fmt::Arguments<'_>) -> T {
        self.unwrap_or_else(|error| fail(format_args!("{attempt}: {error}")))
    }
}

/// Saves mapped files and the buffer cache to the disk, and prints the statistics.
fn unmount_and_report() {
    mem::forget(SHUTTING_DOWN.lock());
    if let Some(filesys) = FILESYS.get() {
        raise_priority();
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

/// Keeps CPU-bound processes from slowing the shutdown down. This sets both the priority and the
/// nice value, since each scheduling policy looks at one of them at most.
fn raise_priority() {
    thread::set_priority(Priority::MAX);
    thread::set_nice(i32::MIN);
}

/// Prints the statistics. Keeps the console locked and interrupts off for good, so that no other
/// output comes between these lines and "Powering off...".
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
