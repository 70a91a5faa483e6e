//! Choosing the devices, mounting the file system, and its two background threads.

use alloc::boxed::Box;
use core::fmt;

use devices::block::{self, AssignError};
use devices::println;
use filesys::{FileSystem, MountError, Policy};
use pintos_lib::command_line::{CachePolicy, Options};
use pintos_lib::partition::Role;
use pintos_lib::text::Lossy;
use threads::thread::{self, Priority, Ticks};

use crate::shutdown::{OrFail, fail};

/// Leaves two seconds for the pass itself, of the five that a sector may stay dirty.
const WRITE_BEHIND_PERIOD: Ticks = Ticks::from_seconds(3);

pub static FILESYS: spin::Once<FileSystem> = spin::Once::new();

/// Why there is no file system. That is an error only for an action that needs one.
#[derive(Clone, Copy)]
pub enum NoFilesys {
    NoDevice,
    Unmountable(MountError),
}

impl fmt::Display for NoFilesys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoDevice => f.write_str(
                "there is no file-system partition; give pintos --filesys-size=2 or --disk=DISK",
            ),
            Self::Unmountable(error) => error.fmt(f),
        }
    }
}

pub fn assign_roles(options: &Options<'_>) {
    let choices = [
        (Role::Filesys, options.filesys_device),
        (Role::Scratch, options.scratch_device),
        (Role::Swap, options.swap_device),
    ];
    // Devices that were asked for by name are not left to the defaults.
    let named = choices.iter().filter(|(_, name)| name.is_some());
    for &(role, name) in named.chain(choices.iter().filter(|(_, name)| name.is_none())) {
        let device = Lossy(name.unwrap_or_default());
        match block::assign(role, name) {
            Ok(()) => {}
            Err(AssignError::NoSuchDevice) => fail(format_args!(
                "-{role}={device}: there is no such device; name one of those listed above"
            )),
            Err(AssignError::Overlaps(other, its_role)) => fail(format_args!(
                "-{role}={device}: it overlaps {other}, the {its_role} device; name another"
            )),
        }
    }
}

/// Not inlined, so that the actions get back the stack that this takes.
#[inline(never)]
pub fn mount(options: &Options<'_>) -> Result<FileSystem, NoFilesys> {
    let device = block::get(Role::Filesys).ok_or(NoFilesys::NoDevice)?;
    if options.format {
        filesys::format(device).or_fail(format_args!("cannot format {device}"));
        println!("Formatting file system...done.");
    }
    let policy = match options.cache_policy {
        Some(CachePolicy::Clock) => Policy::Clock,
        Some(CachePolicy::SecondChance) => Policy::SecondChance,
        None => Policy::default(),
    };
    let settings = filesys::Options {
        policy,
        ..filesys::Options::default()
    };
    let mounted = FileSystem::mount(Box::new(device), settings)
        .inspect_err(|error| println!("{device}: not mounted: {error}"))
        .map_err(NoFilesys::Unmountable)?;
    if mounted.was_repaired() {
        println!("{device}: repaired after an unclean shutdown");
    }

    let filesys = FILESYS.call_once(|| mounted);
    // Busy programs must not keep the write-behind from its deadline.
    let urgent = Priority::clamped(Priority::DEFAULT.level() + 1);
    thread::spawn("read-ahead", Priority::DEFAULT, || filesys.run_read_ahead())
        .and_then(|_| thread::spawn("write-behind", urgent, || write_behind(filesys)))
        .map_err(|_| MountError::OutOfMemory)
        .or_fail(format_args!("cannot use {device}"));
    Ok(filesys.clone())
}

fn write_behind(filesys: &FileSystem) {
    let mut next_pass = thread::now();
    loop {
        next_pass = (next_pass + WRITE_BEHIND_PERIOD).max(thread::now() + Ticks(1));
        thread::sleep_until(next_pass);
        // The driver reports a failure, and the sectors stay dirty for the next pass.
        let _ = filesys.sync();
    }
}
