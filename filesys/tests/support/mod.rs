//! A disk in memory that counts its commands and can be made to stall or fail.

// Each test binary uses a part of this.
#![allow(dead_code)]

use std::sync::{Arc, Condvar, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use filesys::{Dir, File, FileSystem, Options, ReplacementPolicy};
use pintos_lib::block::{BlockDevice, IoError, SECTOR_SIZE, Sector, SectorBytes};
use pintos_lib::random::Random;

pub const POLICIES: [ReplacementPolicy; 2] =
    [ReplacementPolicy::Clock, ReplacementPolicy::SecondChance];

/// What a sector holds until it is written, so that a file that shows it is caught.
const POISON: SectorBytes = [0xdb; SECTOR_SIZE];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Counts {
    pub reads: usize,
    pub writes: usize,
    pub commands: usize,
    pub flushes: usize,
}

#[derive(Default)]
struct State {
    sectors: Vec<Option<Box<SectorBytes>>>,
    counts: Counts,
    stalled: bool,
    waiters: usize,
    /// Reading or writing a sector with these bytes fails.
    bad: Option<SectorBytes>,
    refuses_writes: bool,
    refuses_flushes: bool,
}

impl State {
    fn check(&self, bytes: &SectorBytes) -> Result<(), IoError> {
        (self.bad.as_ref() != Some(bytes))
            .then_some(())
            .ok_or(IoError::Failed)
    }
}

/// Clones share the same sectors.
#[derive(Clone)]
pub struct RamDisk(Arc<(Mutex<State>, Condvar)>);

impl RamDisk {
    pub fn blank(sectors: usize) -> Self {
        let state = State {
            sectors: vec![None; sectors],
            ..State::default()
        };
        Self(Arc::new((Mutex::new(state), Condvar::new())))
    }

    pub fn formatted(sectors: usize) -> Self {
        let disk = Self::blank(sectors);
        filesys::format(&disk).unwrap();
        disk
    }

    pub fn mount(&self, policy: ReplacementPolicy, cache_sectors: usize) -> FileSystem {
        FileSystem::mount(
            Box::new(self.clone()),
            Options {
                policy,
                cache_sectors,
            },
        )
        .unwrap()
    }

    pub fn mount_default(&self) -> FileSystem {
        self.mount(ReplacementPolicy::default(), 64)
    }

    /// The counts since the last call.
    pub fn take_counts(&self) -> Counts {
        std::mem::take(&mut self.0.0.lock().unwrap().counts)
    }

    /// From now on, a sector that is full of `byte` can be neither read nor written.
    pub fn refuse_sectors_of(&self, byte: u8) {
        self.0.0.lock().unwrap().bad = Some([byte; SECTOR_SIZE]);
    }

    pub fn refuse_writes(&self) {
        self.0.0.lock().unwrap().refuses_writes = true;
    }

    pub fn refuse_flushes(&self) {
        self.0.0.lock().unwrap().refuses_flushes = true;
    }

    pub fn heal(&self) {
        let mut state = self.0.0.lock().unwrap();
        (state.bad, state.refuses_writes, state.refuses_flushes) = (None, false, false);
    }

    /// Makes every command wait until the guard is dropped.
    pub fn stall(&self) -> Stall<'_> {
        self.0.0.lock().unwrap().stalled = true;
        Stall(self)
    }

    fn command<T>(&self, run: impl FnOnce(&mut State) -> T) -> T {
        let (state, changed) = &*self.0;
        let mut state = state.lock().unwrap();
        if state.stalled {
            state.waiters += 1;
            changed.notify_all();
            state = changed.wait_while(state, |state| state.stalled).unwrap();
            state.waiters -= 1;
        }
        run(&mut state)
    }
}

pub struct Stall<'a>(&'a RamDisk);

impl Stall<'_> {
    pub fn wait_for_commands(&self, count: usize) {
        let (state, changed) = &*self.0.0;
        drop(changed.wait_while(state.lock().unwrap(), |state| state.waiters < count));
    }
}

impl Drop for Stall<'_> {
    fn drop(&mut self) {
        let (state, changed) = &*self.0.0;
        state.lock().unwrap().stalled = false;
        changed.notify_all();
    }
}

impl BlockDevice for RamDisk {
    fn sector_count(&self) -> u32 {
        self.0.0.lock().unwrap().sectors.len() as u32
    }

    fn read(&self, first: Sector, buffers: &mut [&mut SectorBytes]) -> Result<(), IoError> {
        self.command(|state| {
            state.counts.commands += 1;
            state.counts.reads += buffers.len();
            for (number, buffer) in (first.0 as usize..).zip(buffers) {
                **buffer = *state.sectors[number].as_deref().unwrap_or(&POISON);
                state.check(buffer)?;
            }
            Ok(())
        })
    }

    fn write(&self, first: Sector, buffers: &[&SectorBytes]) -> Result<(), IoError> {
        self.command(|state| {
            state.counts.commands += 1;
            state.counts.writes += buffers.len();
            if state.refuses_writes {
                return Err(IoError::Failed);
            }
            for (number, buffer) in (first.0 as usize..).zip(buffers) {
                state.check(buffer)?;
                state.sectors[number] = Some(Box::new(**buffer));
            }
            Ok(())
        })
    }

    fn flush(&self) -> Result<(), IoError> {
        self.command(|state| {
            state.counts.flushes += 1;
            (!state.refuses_flushes)
                .then_some(())
                .ok_or(IoError::Failed)
        })
    }
}

pub fn under_both_policies(test: impl Fn(&RamDisk, &FileSystem)) {
    for policy in POLICIES {
        let disk = RamDisk::formatted(20_000);
        let fs = disk.mount(policy, 64);
        disk.take_counts();
        test(&disk, &fs);
    }
}

pub fn start_cold(disk: &RamDisk, fs: &FileSystem) {
    fs.reset_cache().unwrap();
    disk.take_counts();
}

/// The deadline only turns a hang into a failure.
pub fn wait_until(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(30));
        thread::sleep(Duration::from_micros(100));
    }
}

pub fn random_bytes(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    Random::new(seed).fill(&mut bytes);
    bytes
}

pub fn put(dir: &Dir, path: &str, bytes: &[u8]) -> File {
    dir.create(path.as_bytes(), 0).unwrap();
    let file = dir.open_file(path.as_bytes()).unwrap();
    assert_eq!(file.write_at(0, bytes), Ok(bytes.len()));
    file
}

pub fn contents(file: &File) -> Vec<u8> {
    let mut bytes = vec![0xee; file.length().unwrap() as usize];
    assert_eq!(file.read_at(0, &mut bytes), Ok(bytes.len()));
    bytes
}

/// The names in `dir`, sorted.
pub fn names(dir: &Dir) -> Vec<String> {
    let mut position = 0;
    let mut names: Vec<_> = std::iter::from_fn(|| dir.readdir(&mut position).unwrap())
        .map(|name| String::from_utf8(name.as_bytes().to_vec()).unwrap())
        .collect();
    names.sort();
    names
}
