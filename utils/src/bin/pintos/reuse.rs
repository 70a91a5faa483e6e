//! Running on a QEMU that earlier runs have used, which the tests do.
//!
//! Most of a short run goes into starting QEMU, and into its translation of the kernel's code. A
//! machine that is reset and reused pays for neither. So if there is a
//! [store](spares), a fast boot that needs no input borrows a machine from it.
//!
//! The kernel boots as on a new one, with reset devices, a zeroed RAM and its own disks. The
//! launcher sees three differences:
//!
//! - QEMU cannot change a hard disk, so the machine has disks in memory. The run's are copied
//!   there and back.
//! - The port that powers off leads to a pipe, where it would otherwise end QEMU.
//! - The launcher writes the RAM behind QEMU's back. That is sound because the kernel's code is
//!   the same in every run. A correct kernel writes any other code to RAM before it runs that
//!   code, and QEMU sees those writes.

use std::env;
use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, BufRead, BufReader, PipeReader, PipeWriter, Read, Seek, SeekFrom, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::unistd::{Whence, lseek};
use pintos_utils::report::cannot;
use spares::Spare;

use crate::disks::Disks;
use crate::firmware::FastBoot;
use crate::listener::channel::Channel;
use crate::machine::Connection;
use crate::options::{Direction, Options};
use crate::process::{Lifeline, Process};
use crate::qemu::{Qemu, memory_file};

/// Copying larger disks takes longer than starting QEMU.
const DISK_BYTES_MAX: u64 = 32 << 20;
/// Where `isa-debug-exit` is in other machines.
const POWER_PORT: u16 = 0x501;
const RESET_TIMEOUT: Duration = Duration::from_secs(5);

/// The store's address, if there is one and this run can do with a machine from it.
pub fn store_for(options: &Options, disks: &Disks) -> Option<PathBuf> {
    let variable = |name| env::var_os(name).filter(|value| !value.is_empty());
    let store = variable(spares::VARIABLE)?;
    let device = |path| fs::metadata(path).map(|file| file.rdev()).ok();
    let sizes = disks.images.iter().map(|image| image.whole().size_bytes());
    let needs_its_own = device("/dev/stdin")? != device("/dev/null")?
        || options.shell
        || options.debugger.is_some()
        // A script there expects to be run each time, and to see the disks' names.
        || variable("PINTOS_QEMU").is_some()
        || sizes.sum::<u64>() > DISK_BYTES_MAX;
    (!needs_its_own).then(|| store.into())
}

pub struct Reusable {
    configuration: u64,
    process_id: u32,
    lifeline: PipeWriter,
    messages: File,
    power: PipeReader,
    output: PipeReader,
    reports: PipeReader,
    monitor: UnixStream,
    ram: File,
    disks: Vec<File>,
}

impl Reusable {
    /// A stopped machine that is ready to boot: one from the store, or else a new one.
    pub fn obtain(
        store: &Path,
        qemu: Qemu,
        options: &Options,
        boot: &FastBoot,
        disks: &Disks,
    ) -> Result<Self> {
        let mut hasher = DefaultHasher::new();
        (&qemu.program, &qemu.arguments).hash(&mut hasher);
        (&boot.kernel, disk_sizes(disks)?).hash(&mut hasher);
        let configuration = hasher.finish();
        let spare = Spare::take(store, configuration).and_then(Self::unpack);
        let machine = match spare.filter(Self::is_quiet) {
            Some(machine) => {
                boot.load(&machine.ram)?;
                machine.disks.iter().try_for_each(erase)?;
                machine
            }
            None => Self::start(configuration, qemu, options, boot, disks)?,
        };
        for (image, disk) in disks.images.iter().zip(&machine.disks) {
            copy_data(image.file(), disk).map_err(cannot("read", image.path()))?;
        }
        Ok(machine)
    }

    fn start(
        configuration: u64,
        mut qemu: Qemu,
        options: &Options,
        boot: &FastBoot,
        disks: &Disks,
    ) -> Result<Self> {
        // First, so that it inherits none of the descriptors that are meant for QEMU.
        let lifeline = Lifeline::new()?;
        let ram = boot.plug_in(&mut qemu)?;
        let mut copies = Vec::new();
        for (index, size_bytes) in disk_sizes(disks)?.into_iter().enumerate() {
            let disk = memory_file("disk")?;
            disk.set_len(size_bytes)?;
            qemu.add_disk(index, &disk, None)?;
            copies.push(disk);
        }
        let reports = Channel::plug_in(&mut qemu, options)?.port;
        let monitor = qemu.add_monitor()?;
        let (power, guest_power) = io::pipe()?;
        let number = qemu.pass(guest_power)?;
        qemu.add(&format!(
            "-S -chardev file,id=power,path=/dev/fd/{number} \
            -device isa-debugcon,chardev=power,iobase={POWER_PORT}"
        ));
        let (output, guest_output) = io::pipe()?;
        qemu.add_serial_log(guest_output)?;
        let messages = memory_file("qemu-stderr")?;
        Ok(Self {
            configuration,
            process_id: lifeline.start(qemu, messages.try_clone()?)?,
            lifeline: lifeline.end,
            messages,
            power,
            output,
            reports,
            monitor,
            ram,
            disks: copies,
        })
    }

    /// False if QEMU has ended, or has said more since the last run stopped listening.
    fn is_quiet(&self) -> bool {
        let pipes = [&self.power, &self.output, &self.reports];
        let mut pipes = pipes.map(|pipe| PollFd::new(pipe.as_fd(), PollFlags::POLLIN));
        poll(&mut pipes, PollTimeout::ZERO) == Ok(0)
    }

    pub fn channel(&self) -> Result<Channel> {
        Ok(Channel::without_ring(self.reports.try_clone()?))
    }

    /// Lets the machine run.
    pub fn connect(&self) -> Result<Connection> {
        let (power, messages) = (self.power.try_clone()?, self.messages.try_clone()?);
        let process = Process::adopt(self.process_id, power, messages);
        // If QEMU is gone, the process says why.
        let _ = (&self.monitor).write_all(b"cont\n");
        Ok(Connection {
            process,
            input: None,
            output: self.output.try_clone()?,
            monitor: Some(self.monitor.try_clone()?),
        })
    }

    /// Brings those of the run's disks up to date that will be looked at again.
    pub fn save(&self, disks: &Disks, options: &Options) -> Result<()> {
        let mut transfers = options.transfers.iter();
        let needs_boot_disk = options.make_disk.is_some()
            || transfers.any(|transfer| transfer.direction == Direction::Get);
        let mut pairs = disks.images.iter().zip(&self.disks);
        if !needs_boot_disk {
            // The boot disk is the first.
            pairs.next();
        }
        pairs.try_for_each(|(image, disk)| {
            copy_data(disk, image.file()).map_err(cannot("write", image.path()))
        })
    }

    /// Leaves a machine that has powered off for the next run, if it is fit for one.
    pub fn leave(self, store: &Path, boot: &FastBoot) {
        if boot.code_is_intact(&self.ram) && self.reset().unwrap_or(false) {
            // If the store has gone, so have the runs that it was for.
            let _ = self.pack().leave(store);
        }
    }

    /// Says whether the machine is now as it was before its first instruction.
    fn reset(&self) -> io::Result<bool> {
        self.monitor.set_read_timeout(Some(RESET_TIMEOUT))?;
        (&self.monitor).write_all(b"stop\nsystem_reset\ninfo status\n")?;
        let mut lines = BufReader::new(&self.monitor).lines().map_while(Result::ok);
        let status = lines.find(|line| line.starts_with("VM status"));
        Ok(status.is_some_and(|status| status.contains("prelaunch")))
    }

    fn pack(self) -> Spare {
        let mut descriptors: Vec<OwnedFd> = vec![
            self.lifeline.into(),
            self.messages.into(),
            self.power.into(),
            self.output.into(),
            self.reports.into(),
            self.monitor.into(),
            self.ram.into(),
        ];
        descriptors.extend(self.disks.into_iter().map(OwnedFd::from));
        Spare {
            configuration: self.configuration,
            process_id: self.process_id,
            descriptors,
        }
    }

    fn unpack(spare: Spare) -> Option<Self> {
        let mut descriptors = spare.descriptors.into_iter();
        Some(Self {
            configuration: spare.configuration,
            process_id: spare.process_id,
            lifeline: descriptors.next()?.into(),
            messages: descriptors.next()?.into(),
            power: descriptors.next()?.into(),
            output: descriptors.next()?.into(),
            reports: descriptors.next()?.into(),
            monitor: descriptors.next()?.into(),
            ram: descriptors.next()?.into(),
            disks: descriptors.map(File::from).collect(),
        })
    }
}

/// As the machine sees them, with the hole at the end of the boot disk.
fn disk_sizes(disks: &Disks) -> io::Result<Vec<u64>> {
    let files = disks.images.iter().map(|image| image.file());
    files.map(|mut file| file.seek(SeekFrom::End(0))).collect()
}

/// Copies all but the holes, which are most of a test's disk.
fn copy_data(mut from: &File, mut to: &File) -> io::Result<()> {
    let mut end = 0;
    loop {
        let start = match lseek(from, end, Whence::SeekData) {
            Err(Errno::ENXIO) => return Ok(()),
            start => start?,
        };
        end = lseek(from, start, Whence::SeekHole)?;
        from.seek(SeekFrom::Start(start as u64))?;
        to.seek(SeekFrom::Start(start as u64))?;
        io::copy(&mut from.take((end - start) as u64), &mut to)?;
    }
}

/// Leaves one hole of the same length.
fn erase(file: &File) -> io::Result<()> {
    let length = file.metadata()?.len();
    file.set_len(0)?;
    file.set_len(length)
}
