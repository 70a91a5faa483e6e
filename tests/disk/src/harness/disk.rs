//! A disk in memory that records what it is told, and that can be made to fail.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use pintos_lib::block::{BlockDevice, IoError, SECTOR_SIZE, Sector, SectorBytes};

/// What every byte holds until it is written. No workload writes this value.
pub const POISON: u8 = 0xdb;
pub const UNTOUCHED: SectorBytes = [POISON; SECTOR_SIZE];

pub type Image = Vec<SectorBytes>;

/// A moment, as an index into the recording.
pub type Tick = usize;

#[derive(Clone)]
pub enum Event {
    Write(u32, Arc<SectorBytes>),
    Flush,
    /// Gives the start or the end of a call a tick of its own.
    Mark,
    /// A call has returned that promised to make all calls before this tick durable.
    Synced(Tick),
    /// A shutdown has returned that promised a clean disk.
    ShutDown,
}

/// How many commands of each kind have failed.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Errors {
    pub reads: usize,
    pub writes: usize,
    pub flushes: usize,
}

/// The contents and the recording of a [`Disk`], and the errors that it is to inject.
#[derive(Default)]
pub struct SimulatedDrive {
    /// What a read sees, flushed or not.
    pub image: Image,
    pub events: Vec<Event>,
    pub commands: usize,
    /// The commands with these numbers fail.
    pub failing: Range<usize>,
    /// Every write that includes this sector fails.
    pub unwritable: Option<u32>,
    /// When each failure happened.
    pub failures: Vec<Tick>,
    pub errors: Errors,
    /// What the sectors written since the last flush held then.
    flushed: BTreeMap<u32, SectorBytes>,
    /// The sectors that were read, if a test has asked for them.
    pub reads: Option<Vec<u32>>,
    /// Lets other threads run in the middle of each command.
    pub is_slow: bool,
}

impl SimulatedDrive {
    fn store(&mut self, sector: u32, bytes: SectorBytes) {
        let old = std::mem::replace(&mut self.image[sector as usize], bytes);
        self.flushed.entry(sector).or_insert(old);
        self.events.push(Event::Write(sector, Arc::new(bytes)));
    }

    fn fail(&mut self) -> Result<(), IoError> {
        self.failures.push(self.events.len());
        Err(IoError::Failed)
    }

    /// Picks the sectors that a failing command treats differently from the rest.
    fn is_one_in_three(&self, sector: u32) -> bool {
        (sector as usize + self.commands).is_multiple_of(3)
    }
}

/// Clones share the same disk.
#[derive(Clone)]
pub struct Disk(Arc<Mutex<SimulatedDrive>>);

pub fn poisoned(sectors: u32) -> Image {
    vec![UNTOUCHED; sectors as usize]
}

pub fn formatted(sectors: u32) -> Image {
    let disk = Disk::new(poisoned(sectors));
    filesys::format(&disk).unwrap();
    disk.into_image()
}

impl Disk {
    pub fn new(image: Image) -> Self {
        Self(Arc::new(Mutex::new(SimulatedDrive {
            image,
            ..SimulatedDrive::default()
        })))
    }

    pub fn state(&self) -> MutexGuard<'_, SimulatedDrive> {
        self.0.lock().unwrap()
    }

    pub fn errors(&self) -> Errors {
        self.state().errors
    }

    pub fn into_image(self) -> Image {
        std::mem::take(&mut self.state().image)
    }

    pub fn was_written(&self) -> bool {
        self.state()
            .events
            .iter()
            .any(|event| matches!(event, Event::Write(..)))
    }

    pub fn record(&self, event: Event) -> Tick {
        let events = &mut self.state().events;
        events.push(event);
        events.len() - 1
    }

    /// The file system must never ask for a sector outside its partition, so that is a panic.
    fn begin(
        &self,
        first: Sector,
        count: usize,
    ) -> (MutexGuard<'_, SimulatedDrive>, Result<(), IoError>) {
        let mut state = self.state();
        if state.is_slow {
            drop(state);
            std::thread::sleep(Duration::from_micros(1));
            state = self.state();
        }
        let end = first.0 as usize + count;
        assert!(
            end <= state.image.len(),
            "access up to sector {end}, outside the disk"
        );
        state.commands += 1;
        if !state.failing.contains(&(state.commands - 1)) {
            return (state, Ok(()));
        }
        let outcome = state.fail();
        (state, outcome)
    }
}

impl BlockDevice for Disk {
    fn sector_count(&self) -> u32 {
        self.state().image.len() as u32
    }

    fn read(&self, first: Sector, buffers: &mut [&mut SectorBytes]) -> Result<(), IoError> {
        let (mut state, outcome) = self.begin(first, buffers.len());
        state.errors.reads += usize::from(outcome.is_err());
        for (sector, buffer) in (first.0..).zip(buffers) {
            match outcome {
                Ok(()) => **buffer = state.image[sector as usize],
                Err(_) => buffer.fill(POISON),
            }
            if let Some(reads) = &mut state.reads {
                reads.push(sector);
            }
        }
        outcome
    }

    /// A write that fails still stores a third of its sectors.
    fn write(&self, first: Sector, buffers: &[&SectorBytes]) -> Result<(), IoError> {
        let (mut state, mut outcome) = self.begin(first, buffers.len());
        let sectors = first.0..first.0 + buffers.len() as u32;
        if state.unwritable.is_some_and(|bad| sectors.contains(&bad)) {
            outcome = outcome.and_then(|()| state.fail());
        }
        state.errors.writes += usize::from(outcome.is_err());
        for (sector, &&bytes) in sectors.zip(buffers) {
            if outcome.is_ok() || state.is_one_in_three(sector) && state.unwritable != Some(sector)
            {
                state.store(sector, bytes);
            }
        }
        outcome
    }

    /// A flush that fails forgets a third of the sectors that it was to store. As on an ATA
    /// drive, the next flush succeeds without them.
    fn flush(&self) -> Result<(), IoError> {
        let (mut state, outcome) = self.begin(Sector(0), 0);
        if outcome.is_ok() {
            state.flushed.clear();
            state.events.push(Event::Flush);
            return outcome;
        }
        state.errors.flushes += 1;
        for (sector, old) in state.flushed.clone() {
            if state.is_one_in_three(sector) {
                state.store(sector, old);
            }
        }
        outcome
    }
}
