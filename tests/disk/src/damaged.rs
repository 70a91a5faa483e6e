//! Fuzzing: mount, recovery and every call, on disks with wild pointers, cycles and bad fields.
//!
//! Whatever the disk holds, there is no panic, no hang and no access outside it. The checker is
//! compared with the kernel as well: a disk that it calls sound must work, and stay sound.

use std::collections::HashSet;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use filesys::{Dir, Error, File, FileSystem, LENGTH_MAX, Node, Options};
use pintos_lib::random::Random;
use pintos_utils::fsck::format::put_word;
use pintos_utils::fsck::{self, Fault, Problem, Report, ShutdownState};

use crate::harness::corrupt::corrupt;
use crate::harness::disk::{Disk, Image};
use crate::harness::long_directory::{self, FILLS_LEVELS};
use crate::harness::proof::Proof;
use crate::harness::system::KERNEL;
use crate::harness::workload::{self, Call};
use crate::harness::{Verdict, effort, judge, require, seed};
use crate::power_loss::{ALL_CACHES, prepared};

/// One image takes about a millisecond.
const HANG: Duration = Duration::from_secs(60);

const IMAGES_PER_DISK: usize = 100;

/// Calls the file system, and remembers whether it reported damage.
struct Visitor<'a> {
    random: &'a mut Random,
    met_damage: bool,
    dirs: Vec<Dir>,
    files: Vec<File>,
    names: Vec<Vec<u8>>,
}

impl Visitor<'_> {
    fn note<T>(&mut self, result: Result<T, Error>) -> Option<T> {
        self.met_damage |= matches!(result, Err(Error::Damaged { .. }));
        result.ok()
    }

    fn read_everything(&mut self) {
        let (mut seen, mut next) = (HashSet::from([self.dirs[0].inumber()]), 0);
        while let Some(dir) = self.dirs.get(next).cloned() {
            let (mut position, mut left) = (0, 200);
            while let Some(Some(name)) = self.note(dir.readdir(&mut position)).filter(|_| left > 0)
            {
                self.names.push(name.as_bytes().to_vec());
                match self.note(dir.open(name.as_bytes())) {
                    Some(Node::Dir(child)) if seen.insert(child.inumber()) => self.dirs.push(child),
                    Some(Node::File(file)) if seen.insert(file.inumber()) => {
                        self.note(file.read_with(0, 1 << 20, &mut |_| ()));
                        self.files.push(file);
                    }
                    _ => {}
                }
                left -= 1;
            }
            next += 1;
        }
    }

    fn path(&mut self) -> Vec<u8> {
        let odd: [&[u8]; 5] = [b".", b"..", b"", b"new", b"other"];
        let depth = *self.random.pick(&[1, 1, 1, 2, 3]);
        let name = |_| match self.random.below(3) {
            0 => *self.random.pick(&odd),
            _ => &self.random.pick(&self.names)[..],
        };
        (0..depth).map(name).collect::<Vec<_>>().join(&b'/')
    }

    fn change_something(&mut self, mounted: &FileSystem) {
        let (dir, path) = (self.random.pick(&self.dirs).clone(), self.path());
        let index = self.random.below(self.files.len() as u32) as usize;
        let file = self.files.get(index).cloned();
        let end = file.as_ref().map_or(0, |file| file.length().unwrap_or(0));
        let inside = self.random.below(end);
        let offset =
            *self
                .random
                .pick(&[0, inside, end, end + 700, 70_000, LENGTH_MAX - 1, u32::MAX]);
        let count = self.random.below(3000) as usize;
        let result = match (self.random.below(20), file) {
            (0..4, Some(file)) => file.write_at(offset, &vec![7; count]).map(drop),
            (4, Some(file)) => file.read_at(offset, &mut vec![0; count]).map(drop),
            (5 | 6, Some(_)) => self.files.swap_remove(index).length().map(drop),
            (7, _) if self.dirs.len() > 1 => self.dirs.swap_remove(1).length().map(drop),
            (8, _) => dir.create(&path, offset),
            (9, _) => dir.mkdir(&path),
            (10, _) => dir.open(&path).map(|node| match node {
                Node::File(file) => self.files.push(file),
                Node::Dir(dir) => self.dirs.push(dir),
            }),
            (11, _) => dir.readdir(&mut { offset }).and(dir.length()).map(drop),
            (12, _) if count < 1000 => mounted.reset_cache(),
            (12, _) => mounted.sync(),
            (13, Some(file)) => file.set_length(offset),
            (14..17, _) => dir.rename(&path, &self.path()),
            (17, _) if count < 1000 => dir.replace(&path, offset, |_| Ok(())),
            _ => dir.remove(&path),
        };
        self.note(result);
        let space = mounted.space();
        assert!(space.free_sectors <= space.total_sectors, "{space:?}");
    }
}

#[derive(Debug, Default)]
struct Tally {
    sound: usize,
    refused_at_mount: usize,
    mounted_with_damage: usize,
}

fn visit(image: Image, random: &mut Random, tally: &mut Tally) -> Verdict {
    let disk = Disk::new(image);
    let report = fsck::check(&disk).ok();
    let faults = report
        .iter()
        .flat_map(|report| report.faults.iter().map(|fault| report.describe(fault)));
    let faults: Vec<_> = faults.collect();
    let sound = report.as_ref().filter(|_| faults.is_empty());
    if let Some(report) = sound {
        judge::reads_alike(&judge::mounts(&disk, report)?, &disk, report)?;
    }

    let cache = workload::cache(random, ALL_CACHES);
    let options = Options {
        policy: cache.policy,
        cache_sectors: cache.slots,
    };
    let Ok(mounted) = FileSystem::mount(Box::new(disk.clone()), options) else {
        tally.refused_at_mount += 1;
        let had_edits = report.as_ref().is_some_and(Report::needs_edits);
        return (had_edits || !disk.was_written())
            .then_some(())
            .ok_or("a refused disk was written".into());
    };
    // The checker cannot foresee the edits of a rename that does not fit, so it looks again.
    let misfit = |fault: &Fault| fault.problem == Problem::Intent;
    let mounted_tree = match &report {
        Some(report) if report.faults.iter().any(misfit) => {
            mounted.sync().map_err(|error| error.to_string())?;
            &fsck::check(&disk).ok()
        }
        _ => &report,
    };
    if mounted_tree.as_ref().is_none_or(recovery_must_refuse) {
        return Err(format!("the disk was mounted in spite of {faults:?}"));
    }

    let dirs = vec![mounted.root()];
    let mut visitor = Visitor {
        random,
        met_damage: false,
        dirs,
        files: Vec::new(),
        names: vec![b"x".into()],
    };
    visitor.read_everything();
    (0..60).for_each(|_| visitor.change_something(&mounted));
    (visitor.dirs, visitor.files) = (Vec::new(), Vec::new());
    visitor.note(mounted.unmount());
    if sound.is_none() {
        tally.mounted_with_damage += 1;
        // Whatever has become of the disk, it is one more input.
        let _ = (
            fsck::check(&disk),
            FileSystem::mount(Box::new(disk), options),
        );
        return Ok(());
    }
    tally.sound += 1;
    match visitor.met_damage {
        true => Err("the kernel finds damage that the checker does not".into()),
        false => judge::sound(&disk).map(drop),
    }
}

/// Returns whether a free map that is rebuilt from this tree would hand out sectors in use.
fn recovery_must_refuse(report: &Report) -> bool {
    use Problem::*;
    // An entry for sector 0 counts as free, and hides what it led to from both.
    let is_grave = |problem: &_| {
        matches!(
            problem,
            NotAnInode | Kind(_) | Length(_) | Pointer(1..) | Shared(_) | CutShort(_)
        )
    };
    let knows_state = report
        .faults
        .iter()
        .all(|fault| fault.problem != Superblock);
    knows_state
        && report.state != ShutdownState::Clean
        && report.faults.iter().any(|fault| is_grave(&fault.problem))
}

fn sound_disk(proof: &mut Proof) -> Verdict<Image> {
    let mut calls = workload::mixed(&mut proof.random, 0, 60);
    calls.extend(["/p", "/p/q", "/p/q/r"].map(|path| Call::Mkdir(path.into())));
    if proof.random.below(3) == 0 {
        calls.extend(workload::crowded(&mut proof.random, 0, 40, 50));
    }
    if proof.random.below(10) == 0 {
        return prepared(
            proof,
            700,
            [long_directory::setup(FILLS_LEVELS[2] + 4), calls].concat(),
        );
    }
    let sectors = *proof.random.pick(&[100, 600]);
    prepared(proof, sectors, calls)
}

/// `clean` is the value of the superblock's clean flag.
fn fuzz(clean: u32) {
    let (progress, watch) = mpsc::channel();
    let worker = thread::spawn(move || {
        let (mut proof, mut tally) = (Proof::new(KERNEL, seed()), Tally::default());
        for _ in 0..effort(4_000, 400_000) / IMAGES_PER_DISK {
            let mut original = require(sound_disk(&mut proof));
            put_word(&mut original[0], 4, clean);
            let report = require(judge::sound(&Disk::new(original.clone())));
            for _ in 0..IMAGES_PER_DISK {
                let (mut image, random) = (original.clone(), &mut proof.random);
                (0..*random.pick(&[1, 1, 2, 3, 8]))
                    .for_each(|_| corrupt(&mut image, &report, random));
                require(visit(image, random, &mut tally));
                progress.send(()).unwrap();
            }
        }
        tally
    });
    for image in 0.. {
        match watch.recv_timeout(HANG) {
            Ok(()) => {}
            Err(RecvTimeoutError::Disconnected) => break,
            Err(RecvTimeoutError::Timeout) => require(Err(format!("image {image} hangs"))),
        }
    }
    let tally = worker.join().expect("no image causes a panic");
    println!("{tally:?}");
    assert!(
        tally
            .sound
            .min(tally.refused_at_mount)
            .min(tally.mounted_with_damage)
            > 100
    );
}

#[test]
fn disks_that_claim_to_be_clean() {
    fuzz(1);
}

#[test]
fn disks_that_need_repair() {
    fuzz(0);
}
