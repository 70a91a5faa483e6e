//! Concurrency tests: a few threads run the real code under many different interleavings.
//!
//! The `shuttle` crate replaces the locks, and chooses the next thread at each of their operations,
//! from a fixed seed. It reports a deadlock, and a run that does not end, as a failure.

mod cache;
mod files;
mod names;

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use pintos_lib::block::{BlockDevice, IoError, SECTOR_SIZE, Sector, SectorBytes};
use shuttle::scheduler::{PctScheduler, RandomScheduler};
use shuttle::{Config, Runner, thread};

const SEED: u64 = 1;
/// How many interleavings each of the two schedulers tries. More would slow down every test run.
const SCHEDULES: usize = 150;

/// Runs `scenario` under two schedulers. The first switches threads at random. The second (PCT)
/// preempts at only a few points, and so finds bugs that need one thread to fall far behind.
fn explore(scenario: impl Fn() + Clone + Send + Sync + 'static) {
    let mut config = Config::new();
    config.stack_size = 256 << 10;
    config.silence_warnings = true;
    config.failure_persistence = shuttle::FailurePersistence::Print;
    Runner::new(
        RandomScheduler::new_from_seed(SEED, SCHEDULES),
        config.clone(),
    )
    .run(scenario.clone());
    Runner::new(PctScheduler::new_from_seed(SEED, 4, SCHEDULES), config).run(scenario);
}

/// Runs `work(0)` to `work(count - 1)` side by side, and returns their results.
fn in_parallel<T: Send + 'static>(
    count: u32,
    work: impl Fn(u32) -> T + Send + Sync + 'static,
) -> Vec<T> {
    let work = Arc::new(work);
    let spawn = |index| {
        let work = work.clone();
        thread::spawn(move || work(index))
    };
    let threads: Vec<_> = (0..count).map(spawn).collect();
    threads
        .into_iter()
        .map(|thread| thread.join().unwrap())
        .collect()
}

/// A disk on which other threads run in the middle of each command. It refuses two commands on
/// one sector at once, which is a double load or a read that races a write-back.
#[derive(Clone)]
struct SlowDisk(Arc<Mutex<Platter>>);

/// What a [`SlowDisk`] holds and is doing.
struct Platter {
    sectors: Vec<SectorBytes>,
    in_transfer: BTreeSet<u32>,
    /// Sectors written since the last flush.
    unflushed: BTreeSet<u32>,
    /// Is called with the number of each sector that has been written, to check an invariant.
    inspect: fn(&Platter, u32),
}

impl SlowDisk {
    fn new(sectors: usize, inspect: fn(&Platter, u32)) -> Self {
        Self(Arc::new(Mutex::new(Platter {
            sectors: vec![[0; SECTOR_SIZE]; sectors],
            in_transfer: BTreeSet::new(),
            unflushed: BTreeSet::new(),
            inspect,
        })))
    }

    /// Calls `copy` for each sector of one command, after other threads have had a chance to run.
    fn transfer(
        &self,
        first: Sector,
        count: usize,
        mut copy: impl FnMut(&mut Platter, u32, usize),
    ) {
        let numbers = first.0..first.0 + count as u32;
        for number in numbers.clone() {
            assert!(self.0.lock().unwrap().in_transfer.insert(number));
        }
        thread::sleep(std::time::Duration::ZERO);
        let mut platter = self.0.lock().unwrap();
        for (index, number) in numbers.enumerate() {
            copy(&mut platter, number, index);
            platter.in_transfer.remove(&number);
        }
    }
}

impl BlockDevice for SlowDisk {
    fn sector_count(&self) -> u32 {
        self.0.lock().unwrap().sectors.len() as u32
    }

    fn read(&self, first: Sector, buffers: &mut [&mut SectorBytes]) -> Result<(), IoError> {
        self.transfer(first, buffers.len(), |platter, number, index| {
            *buffers[index] = platter.sectors[number as usize];
        });
        Ok(())
    }

    fn write(&self, first: Sector, buffers: &[&SectorBytes]) -> Result<(), IoError> {
        self.transfer(first, buffers.len(), |platter, number, index| {
            platter.sectors[number as usize] = *buffers[index];
            platter.unflushed.insert(number);
            (platter.inspect)(platter, number);
        });
        Ok(())
    }

    fn flush(&self) -> Result<(), IoError> {
        thread::sleep(std::time::Duration::ZERO);
        self.0.lock().unwrap().unflushed.clear();
        Ok(())
    }
}
