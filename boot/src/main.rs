//! The kernel binary: it brings up the crates in order, and carries out the command line.

#![no_std]
#![no_main]

extern crate alloc;

mod actions;
mod archive;
mod audit;
mod fsutil;
mod no_bios;
mod panic;
mod rest;
mod shutdown;
mod start;
mod storage;
mod string;

use core::fmt::Write;

use devices::{block, console, println};
use filesys::FileSystem;
use pintos_lib::block::SectorBytes;
use pintos_lib::boot_sector;
use pintos_lib::command_line::{CommandLine, Options, USAGE};
use pintos_lib::partition::Role;
use pintos_lib::text::Lossy;
use threads::thread;

use crate::actions::Kernel;
use crate::shutdown::{OrFail, fail};
use crate::storage::NoFilesys;

/// In the first page of the file, where the launcher looks for it.
#[cfg(debug_assertions)]
#[unsafe(link_section = ".start.notice")]
static DEBUG_NOTICE: [u8; pintos_lib::DEBUG_KERNEL_NOTICE.len()] = *pintos_lib::DEBUG_KERNEL_NOTICE
    .as_bytes()
    .first_chunk()
    .unwrap();

/// Runs with interrupts off, as the thread that is to become the idle thread.
///
/// Its symbol is plain `main`, since gdb 16 finds no Rust function by the end of its path.
#[unsafe(no_mangle)]
#[inline(never)]
fn main(ram_kb: usize, boot_sector: &'static SectorBytes) -> ! {
    console::init();
    let CommandLine { options, actions } = greet(ram_kb, boot_sector);
    if options.help {
        println!("{USAGE}");
        shutdown::power_off();
    }
    shutdown::ENDING.call_once(|| options.shutdown);
    let seed = options.random_seed.unwrap_or_else(devices::random_seed);
    println!("Random seed: {seed}");

    if options.audit {
        threads::stack::start_measuring();
    }

    block::probe();
    storage::assign_roles(&options).unwrap_or_else(|error| fail(format_args!("{error}")));
    devices::start();
    thread::start(options.policy, move || {
        // First, since the free map of a large disk may take all the heap that is left.
        vm::init();
        let mut kernel = Kernel::new(open_filesys(&options), &options, seed as u64);
        vm::start(options.user_page_limit);
        println!("Boot complete.");
        actions
            .into_iter()
            .for_each(|action| kernel.perform(action));
        shutdown::after_actions();
    })
}

fn open_filesys(options: &Options<'_>) -> Result<FileSystem, NoFilesys> {
    let device = block::get(Role::Filesys).ok_or(NoFilesys::NoDevice)?;
    if options.format {
        storage::format(device).or_fail(format_args!("cannot format {device}"));
    }
    let filesys = storage::mount(device, options)?;
    storage::start_background_threads(filesys).or_fail(format_args!("cannot use {device}"));
    Ok(filesys.clone())
}

/// Prints the first lines, and returns the command line or stops at a mistake in it.
fn greet(ram_kb: usize, boot_sector: &'static SectorBytes) -> CommandLine<'static> {
    let words = boot_sector::arguments(boot_sector);
    let line = words.clone().map(CommandLine::parse);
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
