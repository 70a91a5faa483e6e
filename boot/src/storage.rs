//! Choosing the devices, mounting the file system, and its two background threads.

use alloc::boxed::Box;
use core::fmt;

use devices::block::{self, AssignError, Block};
use devices::println;
use filesys::{DiskState, FileSystem, MountError, ReplacementPolicy};
use pintos_lib::command_line::{CachePolicy, Options};
use pintos_lib::partition::Role;
use pintos_lib::text::Lossy;
use threads::thread::{self, Priority, Ticks};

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

/// An option names a device that cannot play its role.
pub struct BadChoice<'a> {
    role: Role,
    name: &'a [u8],
    error: AssignError,
}

impl fmt::Display for BadChoice<'_> {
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

pub fn assign_roles<'a>(options: &Options<'a>) -> Result<(), BadChoice<'a>> {
    let choices = [
        (Role::Filesys, options.filesys_device),
        (Role::Scratch, options.scratch_device),
        (Role::Swap, options.swap_device),
    ];
    // Devices that were asked for by name are not left to the defaults.
    let named = choices.iter().filter(|(_, name)| name.is_some());
    for &(role, name) in named.chain(choices.iter().filter(|(_, name)| name.is_none())) {
        block::assign(role, name).map_err(|error| BadChoice {
            role,
            name: name.unwrap_or_default(),
            error,
        })?;
    }
    Ok(())
}

/// Like [`mount`], it is not inlined, so that the actions get back the stack that it takes.
#[inline(never)]
pub fn format(device: &Block) -> Result<(), MountError> {
    filesys::format(device)?;
    println!("Formatting file system...done.");
    Ok(())
}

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
        announce(mounted.disk_state());
    } else if mounted.was_repaired() {
        println!("{device}: repaired after an unclean shutdown");
    }
    Ok(FILESYS.call_once(|| mounted))
}

pub fn start_background_threads(filesys: &'static FileSystem) -> Result<(), MountError> {
    filesys.watch_disk(announce);
    // Busy programs must not keep the write-behind from its deadline.
    let urgent = Priority::clamped(Priority::DEFAULT.level() + 1);
    thread::spawn("read-ahead", Priority::DEFAULT, || filesys.run_read_ahead())
        .and_then(|_| thread::spawn("write-behind", urgent, || write_behind(filesys)))
        .map(drop)
        .map_err(|_| MountError::OutOfMemory)
}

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
        // The driver reports each failure, so a failing disk is tried ever more rarely.
        if passes_since_failure == 0 || passes_since_failure.is_power_of_two() {
            filesys.write_behind();
        }
    }
}

fn announce(state: DiskState) {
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
        DiskState::RepairFailed => println!(
            "{device}: a write failed in the repair after an unclean shutdown; read-only until \
             the next boot; {REMEDY}"
        ),
        DiskState::FlushFailed => println!(
            "{device}: a flush failed, so changes since the last sync may be lost; read-only \
             until the next boot; {REMEDY}"
        ),
    }
}
