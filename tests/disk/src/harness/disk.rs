//! A disk in memory that records what it is told, and that can be made to fail.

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

#[derive(Default)]
pub struct State {
    /// What a read sees, flushed or not.
    pub image: Image,
    pub events: Vec<Event>,
    pub commands: usize,
    /// The commands with these numbers fail.
    pub failing: Range<usize>,
    /// When each failure happened.
    pub failures: Vec<Tick>,
    /// The sectors that were read, if anyone wants to know.
    pub reads: Option<Vec<u32>>,
    /// Lets other threads run in the middle of each command.
    pub is_slow: bool,
}

/// Clones share the same disk.
#[derive(Clone)]
pub struct Disk(Arc<Mutex<State>>);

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
        Self(Arc::new(Mutex::new(State {
            image,
            ..State::default()
        })))
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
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
    fn begin(&self, first: Sector, count: usize) -> (MutexGuard<'_, State>, Result<(), IoError>) {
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
        let now = state.events.len();
        state.failures.push(now);
        (state, Err(IoError::Failed))
    }
}

impl BlockDevice for Disk {
    fn sector_count(&self) -> u32 {
        self.state().image.len() as u32
    }

    fn read(&self, first: Sector, buffers: &mut [&mut SectorBytes]) -> Result<(), IoError> {
        let (mut state, outcome) = self.begin(first, buffers.len());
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
        let (mut state, outcome) = self.begin(first, buffers.len());
        for (sector, &&bytes) in (first.0..).zip(buffers) {
            if outcome.is_ok() || (sector as usize + state.commands).is_multiple_of(3) {
                state.image[sector as usize] = bytes;
                state.events.push(Event::Write(sector, Arc::new(bytes)));
            }
        }
        outcome
    }

    fn flush(&self) -> Result<(), IoError> {
        let (mut state, outcome) = self.begin(Sector(0), 0);
        outcome.inspect(|()| state.events.push(Event::Flush))
    }
}
