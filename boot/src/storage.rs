//! Chooses the block devices, mounts the file system, and starts the buffer cache's two threads.
//!
//! The `filesys` crate creates no threads and prints nothing, so that it can be tested on the host.
//! This file does both for it. The *read-ahead* thread fetches sectors before they are asked for,
//! and the *write-behind* thread writes dirty sectors to the disk every few seconds. Formatting and
//! mounting may sleep.

use alloc::boxed::Box;
use core::fmt;

use devices::block::{self, AssignError, Block};
use devices::println;
use filesys::{DiskState, FileSystem, MountError, ReplacementPolicy};
use pintos_lib::command_line::{CachePolicy, Options};
use pintos_lib::partition::Role;
use pintos_lib::text::Lossy;
use threads::thread::{self, Priority, Ticks};

/// A sector may stay dirty for five seconds at most. A pass every three leaves two for the writing.
const WRITE_BEHIND_PERIOD: Ticks = Ticks::from_seconds(3);

/// The file system, once it is mounted.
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

/// The error for an option such as `-swap=hdb1` whose device cannot have that role.
pub struct DeviceOptionError<'a> {
    role: Role,
    name: &'a [u8],
    error: AssignError,
}

impl fmt::Display for DeviceOptionError<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "-{}={}: ", self.role, Lossy(self.name))?;
        match self.error {
            AssignError::NoSuchDevice => {
                f.write_str("there is no such device; name one of those listed above")
            }
            AssignError::Overlaps(other, its_role) => {
                write!(
                    f,
                    "it overlaps {other}, the {its_role} device; name another"
                )
            }
        }
    }
}

/// Chooses the devices for the file system, the scratch archive and swap.
pub fn assign_roles<'a>(options: &Options<'a>) -> Result<(), DeviceOptionError<'a>> {
    let choices = [
        (Role::Filesys, options.filesys_device),
        (Role::Scratch, options.scratch_device),
        (Role::Swap, options.swap_device),
    ];
    // Assign the named devices first, so that a default choice cannot take one of them.
    let named = choices.iter().filter(|(_, name)| name.is_some());
    for &(role, name) in named.chain(choices.iter().filter(|(_, name)| name.is_none())) {
        block::assign(role, name).map_err(|error| DeviceOptionError {
            role,
            name: name.unwrap_or_default(),
            error,
        })?;
    }
    Ok(())
}

/// Writes an empty file system to `device`.
///
/// This is not inlined, or its locals would take stack space during every action.
#[inline(never)]
pub fn format(device: &Block) -> Result<(), MountError> {
    filesys::format(device)?;
    println!("Formatting file system...done.");
    Ok(())
}

/// Mounts the file system on `device`, which includes recovery after an unclean shutdown.
///
/// This is not inlined, or its locals would take stack space during every action.
#[inline(never)]
pub fn mount(
    device: &'static Block,
    options: &Options<'_>,
) -> Result<&'static FileSystem, NoFilesys> {
    let policy = match options.cache_policy {
        Some(CachePolicy::Clock) => ReplacementPolicy::Clock,
        Some(CachePolicy::SecondChance) => ReplacementPolicy::SecondChance,
        None => ReplacementPolicy::default(),
    };
    let settings = filesys::Options {
        policy,
        ..filesys::Options::default()
    };
    let mounted = FileSystem::mount(Box::new(device), settings)
        .inspect_err(|error| println!("{device}: not mounted: {error}"))
        .map_err(NoFilesys::Unmountable)?;
    if mounted.disk_state() != DiskState::Working {
        report_disk_state(mounted.disk_state());
    } else if mounted.ran_recovery() {
        println!("{device}: repaired after an unclean shutdown");
    }
    Ok(FILESYS.call_once(|| mounted))
}

/// Starts the read-ahead and write-behind threads, and the reporting of disk failures.
pub fn start_background_threads(filesys: &'static FileSystem) -> Result<(), MountError> {
    filesys.watch_disk(report_disk_state);
    // Write-behind runs above the default priority, so that CPU-bound programs cannot starve it.
    let urgent = Priority::clamped(Priority::DEFAULT.value() + 1);
    thread::spawn("read-ahead", Priority::DEFAULT, || filesys.run_read_ahead())
        .and_then(|_| thread::spawn("write-behind", urgent, || write_behind(filesys)))
        .map(drop)
        .map_err(|_| MountError::OutOfMemory)
}

/// The body of the write-behind thread. Never returns.
fn write_behind(filesys: &FileSystem) {
    let mut next_pass = thread::now();
    let mut passes_since_failure = 0_u32;
    loop {
        next_pass = (next_pass + WRITE_BEHIND_PERIOD).max(thread::now() + Ticks(1));
        thread::sleep_until(next_pass);
        passes_since_failure = match filesys.disk_state() {
            DiskState::Working => 0,
            _ => passes_since_failure + 1,
        };
        // Exponential back-off: a failing disk is tried at passes 1, 2, 4, 8 and so on. The driver
        // prints each failure, and would otherwise flood the console.
        if passes_since_failure == 0 || passes_since_failure.is_power_of_two() {
            filesys.write_behind();
        }
    }
}

/// Tells the user that the disk has failed or recovered, and what to do about it.
fn report_disk_state(state: DiskState) {
    const REMEDY: &str = "check the host's free space, or save the files with `pintos-fs get` \
                          and use another disk";
    let Some(device) = block::get(Role::Filesys) else {
        return;
    };
    match state {
        DiskState::Working => println!("{device}: all changes are stored; writable again"),
        DiskState::WriteFailed => {
            println!("{device}: a write failed; read-only until a sync succeeds; {REMEDY}")
        }
        DiskState::RecoveryFailed => println!(
            "{device}: a write failed in the repair after an unclean shutdown; read-only until \
             the next boot; {REMEDY}"
        ),
        DiskState::FlushFailed => println!(
            "{device}: a flush failed, so changes since the last sync may be lost; read-only \
             until the next boot; {REMEDY}"
        ),
    }
}
