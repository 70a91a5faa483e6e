//! Threads that often wait for each other, or for the disk, next to threads that never wait.
//!
//! The waiting threads must not wait out the time slices of the CPU-bound threads after each wait,
//! and the CPU-bound threads must not starve.

use alloc::boxed::Box;
use alloc::sync::Arc;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

use devices::block;
use pintos_lib::block::{BlockDevice, SECTOR_SIZE, Sector};
use pintos_lib::partition::Role;
use threads::interrupt::{self, IrqLock};
use threads::synch::{Condvar, Lock, RwLock, Semaphore};
use threads::thread::{self, Priority, Ticks};

use crate::cpu_bound::CpuBoundThreads;
use crate::stage::{self, Journal, NORMAL, numbered, say, spawn, work};

const WORKERS: usize = 4;
const STEPS: usize = 150;
const WORK_PER_STEP: u32 = 500;

/// Has each worker call `step` with its own number [`STEPS`] times, and waits for them.
fn run_workers(step: &'static (dyn Fn(usize) + Sync)) {
    static DONE: Semaphore = Semaphore::new(0);
    for worker in 0..WORKERS {
        spawn(&numbered("worker", worker as i32), NORMAL, move || {
            (0..STEPS).for_each(|_| step(worker));
            DONE.up();
        });
    }
    (0..WORKERS).for_each(|_| DONE.down());
}

/// Times the workers alone, and beside two CPU-bound threads. Their fair share is four sixths of
/// the CPU if they can run side by side, and a third if they act as one thread.
fn compare(what: &str, step: &'static (dyn Fn(usize) + Sync)) {
    let time_workers = || {
        let start = thread::now();
        run_workers(step);
        (thread::now() - start).0 as i32
    };
    let alone = time_workers();
    let cpu_bound = CpuBoundThreads::new([NORMAL; 2]);
    cpu_bound.start();
    let (beside, spun) = (time_workers(), cpu_bound.ticks());
    let verdict = match (beside <= 3 * alone, 5 * spun >= beside) {
        (true, true) => "fair",
        (false, _) => "FAIL: a convoy",
        (_, false) => "FAIL: the CPU-bound threads starve",
    };
    say!(
        "{what}: {alone} ticks alone, {beside} beside CPU-bound threads, who got {spun}: {verdict}."
    );
}

fn wait_for_a_helper() {
    let done = Arc::new(Semaphore::new(0));
    let helpers = done.clone();
    let helped = thread::spawn("helper", Priority::DEFAULT, move || {
        work(WORK_PER_STEP);
        helpers.up();
    });
    helped.expect("room for a helper");
    done.down();
}

pub fn handovers() {
    static LOCK: Lock<usize> = Lock::new(0);
    static SHARED: RwLock<()> = RwLock::new(());
    static MOVED_ON: Condvar = Condvar::new();
    static BATONS: [Semaphore; WORKERS] = [const { Semaphore::new(0) }; _];
    compare("Lock", &|_| {
        let _held = LOCK.lock();
        work(WORK_PER_STEP);
    });
    compare("RwLock", &|worker| {
        let _held = (worker % 2 == 0).then(|| SHARED.write());
        let _held = (worker % 2 == 1).then(|| SHARED.read());
        work(WORK_PER_STEP);
    });
    BATONS[0].up();
    compare("Semaphore", &|worker| {
        BATONS[worker].down();
        work(WORK_PER_STEP);
        BATONS[(worker + 1) % WORKERS].up();
    });
    BATONS[0].down();
    compare("Condvar", &|worker| {
        let mut next = LOCK.lock();
        while *next != worker {
            next = MOVED_ON.wait(next);
        }
        work(WORK_PER_STEP);
        *next = (worker + 1) % WORKERS;
        MOVED_ON.notify_all();
    });
}

/// The same for threads that make a thread and wait for it.
pub fn newcomers() {
    compare("Spawn", &|_| wait_for_a_helper());
}

const READS: usize = 300;

/// A thread reads from the disk beside a CPU-bound thread.
pub fn disk() {
    let delays = count_delays(None);
    say!("In {READS} reads, the reader was kept waiting {delays} times.");
}

/// The CPU-bound thread also keeps taking the reader's lock, like a program that polls a file.
/// It can still delay the reader by a time slice now and then, but not one for each read.
pub fn poller() {
    static FILE: Lock<()> = Lock::new(());
    let delays = count_delays(Some(&FILE));
    let verdict = if 3 * delays < READS { "seldom" } else { "FAIL" };
    say!("In {READS} reads, the reader was kept waiting {delays} times: {verdict}.");
}

/// How long the drive takes depends on the host, so this counts the times that the other thread
/// ran while the reader was ready and had time left.
fn count_delays(shared: Option<&'static Lock<()>>) -> usize {
    const TIME_SLICE: Ticks = Ticks(4);
    /// Until when the reader cannot have used up its time slice.
    static HAS_TIME_UNTIL: IrqLock<Ticks> = IrqLock::new(Ticks(0));
    let delays = Journal::new();
    let seen = delays.clone();
    let busy = spawn("cpu-bound", NORMAL, move || {
        while !thread::is_cancelled() {
            drop(shared.map(Lock::lock));
            work(200);
            let mut until = HAS_TIME_UNTIL.lock();
            if thread::ready_count() > 0 && thread::now() < *until {
                *until = Ticks(0);
                seen.note(1);
            }
        }
    });
    // The new thread is boosted for its first time slice, which would use up the reader's budget.
    thread::yield_now();
    let disk = block::get(Role::Filesys).expect("the scenario needs a file-system partition");
    let mut sector = Box::new([0; SECTOR_SIZE]);
    for _ in 0..READS {
        let off = interrupt::disable();
        if thread::now() >= *HAS_TIME_UNTIL.lock() {
            thread::yield_now();
            *HAS_TIME_UNTIL.lock() = thread::now() + TIME_SLICE;
        }
        drop(off);
        let _held = shared.map(Lock::lock);
        let read = disk.read(Sector(0), &mut [&mut *sector]);
        read.expect("the disk works");
    }
    *HAS_TIME_UNTIL.lock() = Ticks(0);
    thread::cancel(busy);
    delays.collect().len()
}

/// Many threads wake each other in a ring, so that one is always ready and none ever uses up a
/// time slice quickly. A CPU-bound thread must not wait for all of their time slices together.
pub fn ring() {
    const MEMBERS: usize = 64;
    static BATONS: [Semaphore; MEMBERS] = [const { Semaphore::new(0) }; _];
    static IS_STOPPED: AtomicBool = AtomicBool::new(false);
    IS_STOPPED.store(false, Relaxed);
    for member in 0..MEMBERS {
        spawn("member", NORMAL, move || {
            while !IS_STOPPED.load(Relaxed) {
                BATONS[member].down();
                work(WORK_PER_STEP);
                BATONS[(member + 1) % MEMBERS].up();
            }
        });
    }
    BATONS[0].up();
    let (mut last_seen, mut longest_wait) = (thread::now(), Ticks(0));
    let end = last_seen + Ticks(300);
    while last_seen < end {
        let now = stage::busy_now();
        longest_wait = longest_wait.max(now - last_seen);
        last_seen = now;
    }
    IS_STOPPED.store(true, Relaxed);
    stage::join_all();
    BATONS.iter().for_each(|baton| while baton.try_down() {});
    let ticks = longest_wait.0;
    say!("Beside a ring of {MEMBERS} threads, a CPU-bound thread waited at most {ticks} ticks.");
}
