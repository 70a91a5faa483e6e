//! Block devices: the disks and their partitions, as the file system and swap see them.
//!
//! A [`Block`] is a range of sectors on one disk. It checks that a request lies within the range,
//! adds the range's start, counts the request and passes it to the disk driver. If `hda2` starts at
//! sector 1,008, a read of its sector 5 becomes a read of sector 1,013 of `hda`. Reads, writes and
//! flushes may sleep.
//!
//! At boot, [`probe`] finds the devices, and [`assign`] gives each [`Role`] (file system, scratch
//! or swap) to one of them. Other crates then ask for a device by its role, with [`get`].

use alloc::vec::Vec;
use core::fmt::{self, Write};
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use arrayvec::ArrayString;
use pintos_lib::block::{BlockDevice, IoError, Sector, SectorBytes};
use pintos_lib::partition::{self, Role, TableError};
use threads::trace;

use crate::ide::{DISKS_MAX, Disk};
use crate::println;

static DISKS: [spin::Once<Disk>; DISKS_MAX as usize] = [const { spin::Once::new() }; _];
static BLOCKS: spin::Once<Vec<Block>> = spin::Once::new();

/// A whole disk, such as `hda`, or a partition, such as `hda2`.
pub struct Block {
    name: ArrayString<16>,
    disk: &'static Disk,
    /// The sector of the disk that is this device's sector 0.
    start: u32,
    sector_count: u32,
    /// The role that the partition's type stands for in the partition table.
    intended_role: Option<Role>,
    /// The role that [`assign`] gave to the device.
    role: spin::Once<Role>,
    pub traffic: Traffic,
}

/// A device's I/O statistics since boot.
#[derive(Default)]
pub struct Traffic {
    pub sectors_read: Counter,
    pub sectors_written: Counter,
    /// The number of read and write requests, each of which may cover many sectors.
    pub transfers: Counter,
    pub flushes: Counter,
}

/// A statistic that any thread may add to without a lock. The count wraps around at 2^32.
#[derive(Default)]
pub struct Counter(AtomicU32);

impl Counter {
    pub fn get(&self) -> u32 {
        self.0.load(Relaxed)
    }

    fn add(&self, amount: usize) {
        self.0.fetch_add(amount as u32, Relaxed);
    }
}

/// Finds the disks, reads their partition tables, and lists every device on the console.
/// The boot calls this with interrupts off, so it polls and never sleeps.
pub fn probe() {
    let mut blocks = Vec::new();
    for (position, letter) in (0..DISKS_MAX).zip('a'..) {
        let Some(disk) = Disk::probe(position) else {
            continue;
        };
        let disk = DISKS[usize::from(position)].call_once(|| disk);
        let whole = Block::new(
            format_args!("hd{letter}"),
            disk,
            0,
            disk.sector_count(),
            None,
        );
        blocks.push(whole);
        let scanned = partition::scan(disk, &mut |entry| match entry {
            Ok(found) => blocks.push(Block::new(
                format_args!("hd{letter}{}", found.number),
                disk,
                found.start.0,
                found.sector_count,
                found.role(),
            )),
            Err(bad) => println!("hd{letter}: {bad}"),
        });
        match scanned {
            Ok(()) | Err(TableError::NoTable) => {}
            Err(error) => println!("hd{letter}: {error}"),
        }
    }
    BLOCKS.call_once(|| blocks);
}

fn all() -> impl Iterator<Item = &'static Block> {
    BLOCKS.get().into_iter().flatten()
}

/// Returns the device that has `role`. Never sleeps.
pub fn get(role: Role) -> Option<&'static Block> {
    all().find(|block| block.role.get() == Some(&role))
}

/// Why a device that was asked for by name cannot have a role.
pub enum AssignError {
    NoSuchDevice,
    /// The device shares sectors with this one, which has this role already. The two users would
    /// destroy each other's data.
    Overlaps(&'static Block, Role),
}

/// Gives `role` to the device called `name`. Without a name, gives it to the first unused partition
/// of the role's type, if there is one.
pub fn assign(role: Role, name: Option<&[u8]>) -> Result<(), AssignError> {
    let found = match name {
        Some(name) => {
            let named = all().find(|block| block.name.as_bytes() == name);
            Some(named.ok_or(AssignError::NoSuchDevice)?)
        }
        None => all().find(|block| {
            block.intended_role == Some(role) && block.overlapping_device().is_none()
        }),
    };
    if let Some(block) = found {
        if let Some((other, its_role)) = block.overlapping_device() {
            return Err(AssignError::Overlaps(other, its_role));
        }
        block.role.call_once(|| role);
        trace!(Partition(
            block.disk.position,
            block.start,
            block.end(),
            role
        ));
        println!("{role}: using {block}");
    }
    Ok(())
}

/// Prints the traffic of each device that has a role. May sleep.
pub fn print_statistics() {
    for role in Role::ALL {
        let Some(block @ Block { traffic, .. }) = get(role) else {
            continue;
        };
        let (reads, writes) = (traffic.sectors_read.get(), traffic.sectors_written.get());
        let (transfers, flushes) = (traffic.transfers.get(), traffic.flushes.get());
        println!("{block} ({role}): {reads} reads, {writes} writes");
        println!("{block} ({role}) commands: {transfers} transfers, {flushes} flushes");
    }
}

impl Block {
    /// Creates a device, and prints its name and size.
    fn new(
        name: fmt::Arguments<'_>,
        disk: &'static Disk,
        start: u32,
        sector_count: u32,
        intended_role: Option<Role>,
    ) -> Self {
        let mut block = Self {
            name: ArrayString::new(),
            disk,
            start,
            sector_count,
            intended_role,
            role: spin::Once::new(),
            traffic: Traffic::default(),
        };
        block
            .name
            .write_fmt(name)
            .expect("a device's name is short");
        let kilobytes = sector_count / 2;
        match intended_role {
            Some(role) => println!("{name}: {sector_count} sectors ({kilobytes} kB), {role}"),
            None => println!("{name}: {sector_count} sectors ({kilobytes} kB)"),
        }
        block
    }

    /// Returns a device that has a role and shares sectors with this one, which may be this one.
    fn overlapping_device(&self) -> Option<(&'static Self, Role)> {
        all()
            .filter(|other| core::ptr::eq(self.disk, other.disk))
            .filter(|other| self.start < other.end() && other.start < self.end())
            .find_map(|other| Some((other, *other.role.get()?)))
    }

    fn end(&self) -> u32 {
        self.start + self.sector_count
    }

    /// Checks and counts a request, and calls `on_disk` with the disk's number for sector `first`.
    /// Prints a message if that fails.
    fn transfer(
        &self,
        verb: &str,
        first: Sector,
        count: usize,
        on_disk: impl FnOnce(Sector) -> Result<(), IoError>,
    ) -> Result<(), IoError> {
        self.check_range(first, count)?;
        self.traffic.transfers.add(1);
        on_disk(Sector(self.start + first.0))
            .inspect_err(|error| println!("{self}: cannot {verb} sector {first}: {error}"))
    }
}

impl fmt::Display for Block {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

impl BlockDevice for Block {
    fn sector_count(&self) -> u32 {
        self.sector_count
    }

    fn read(&self, first: Sector, buffers: &mut [&mut SectorBytes]) -> Result<(), IoError> {
        let count = buffers.len();
        let outcome = self.transfer("read", first, count, |at| self.disk.read(at, buffers));
        // Count the sectors after the wait. A program can read this count, and so learn that
        // another thread's read has ended.
        self.traffic.sectors_read.add(count);
        outcome
    }

    fn write(&self, first: Sector, buffers: &[&SectorBytes]) -> Result<(), IoError> {
        self.traffic.sectors_written.add(buffers.len());
        self.transfer("write", first, buffers.len(), |at| {
            self.disk.write(at, buffers)
        })
    }

    fn flush(&self) -> Result<(), IoError> {
        self.traffic.flushes.add(1);
        let flushed = self.disk.flush();
        flushed.inspect_err(|error| println!("{self}: cannot flush: {error}"))
    }
}
