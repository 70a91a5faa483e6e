//! The kernel binary: it initializes the other crates in order, and runs the command line.
//!
//! This kernel is a rewrite of the C teaching kernel Pintos, which the comments call *the
//! original*. `pintos`, in lower case, is the program on the host that launches it in QEMU.
//!
//! Read this file first: [`main`] is the original's `pintos_init`. Then follow the run to its end.
//! A file imports only from those listed after it:
//!
//! | File | Job |
//! |---|---|
//! | `actions.rs` | runs each action of the command line, such as `run` or `ls` |
//! | `fsutil.rs`, `archive.rs` | the actions on files, and copying files from and to the host |
//! | `audit.rs` | finds leaks, under `-audit` |
//! | `panic.rs` | reports a kernel bug |
//! | `shutdown.rs` | ends the run in order |
//! | `storage.rs` | chooses the disks and mounts the file system |
//!
//! The rest is mostly assembly, and can wait. `loader.rs` is the boot loader, a program of its own.
//! It jumps to `start.rs`, which turns on paging and goes on in Rust: `rust_start` divides the RAM,
//! calls `threads::init`, and then `main`. `fast_memcpy.rs` only adds speed.

#![no_std]
#![no_main]

extern crate alloc;

mod actions;
mod archive;
mod audit;
mod fast_memcpy;
mod fsutil;
mod panic;
mod shutdown;
mod start;
mod storage;

use core::fmt::Write;

use devices::{block, console, println};
use filesys::FileSystem;
use pintos_lib::block::SectorBytes;
use pintos_lib::boot_sector;
use pintos_lib::command_line::{CommandLine, Options, USAGE};
use pintos_lib::partition::Role;
use pintos_lib::text::Lossy;
use threads::thread;

use crate::actions::ActionRunner;
use crate::shutdown::{OrFail, fail};
use crate::storage::NoFilesys;

/// Marks the debug kernel. The text lies in the file's first page, where `pintos` looks for it.
#[cfg(debug_assertions)]
#[unsafe(link_section = ".start.debug_notice")]
static DEBUG_NOTICE: [u8; pintos_lib::DEBUG_KERNEL_NOTICE.len()] = *pintos_lib::DEBUG_KERNEL_NOTICE
    .as_bytes()
    .first_chunk()
    .unwrap();

/// Boots the kernel, runs the command line's actions and shuts down.
///
/// The first half runs with interrupts off, on the boot stack. `thread::start` then starts the
/// scheduler: the closure runs in a new thread called `main`, where it may sleep, and the code that
/// has run so far becomes the idle thread.
///
/// The function is neither mangled nor inlined, so that `break main` works in every version of gdb.
#[unsafe(no_mangle)]
#[inline(never)]
fn main(ram_kb: usize, boot_sector: &'static SectorBytes) -> ! {
    console::init();
    let CommandLine { options, actions } = read_command_line(ram_kb, boot_sector);
    if options.help {
        println!("{USAGE}");
        shutdown::power_off();
    }
    shutdown::REQUESTED.call_once(|| options.shutdown);
    let seed = options.random_seed.unwrap_or_else(devices::random_seed);
    println!("Random seed: {seed}");

    if options.audit {
        threads::stack::start_measuring();
    }

    block::probe();
    storage::assign_roles(&options).unwrap_or_else(|error| fail(format_args!("{error}")));
    devices::start();
    thread::start(options.policy, move || {
        // Virtual memory allocates its tables before the mount, since a large disk's free map may
        // take all the heap that is left.
        vm::init();
        let mut runner = ActionRunner::new(open_filesys(&options), &options, seed as u64);
        vm::start(options.user_page_limit);
        println!("Boot complete.");
        actions
            .into_iter()
            .for_each(|action| runner.perform(action));
        shutdown::after_actions();
    })
}

/// Formats the file system if `-f` was given, mounts it, and starts its background threads.
fn open_filesys(options: &Options<'_>) -> Result<FileSystem, NoFilesys> {
    let device = block::get(Role::Filesys).ok_or(NoFilesys::NoDevice)?;
    if options.format {
        storage::format(device).or_fail(format_args!("cannot format {device}"));
    }
    let filesys = storage::mount(device, options)?;
    storage::start_background_threads(filesys).or_fail(format_args!("cannot use {device}"));
    Ok(filesys.clone())
}

/// Prints the boot banner and the command line, and returns the parsed command line. A mistake in
/// the command line ends the run.
fn read_command_line(ram_kb: usize, boot_sector: &'static SectorBytes) -> CommandLine<'static> {
    let words = boot_sector::arguments(boot_sector);
    let line = words.clone().map(CommandLine::parse);
    // The banner comes before any error, and its name for the system depends on `-abi`.
    let abi = match &line {
        Ok(Ok(line)) => line.options.abi,
        _ => Default::default(),
    };
    println!("{} booting with {ram_kb} kB RAM...", abi.system_name());
    #[cfg(debug_assertions)]
    println!("{}", Lossy(&DEBUG_NOTICE));

    let line = line.or_fail(format_args!("cannot read the command line"));
    let mut console = console::lock();
    console.write(b"Kernel command line:");
    for word in words.into_iter().flatten() {
        let quote = if word.contains(&b' ') { "'" } else { "" };
        let _ = write!(console, " {quote}{}{quote}", Lossy(word));
    }
    console.write(b"\n");
    line.unwrap_or_else(|error| fail(format_args!("{error}")))
}
