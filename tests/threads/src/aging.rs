//! Aging: a thread that a more urgent one keeps from the CPU rises until it gets a turn.

use alloc::sync::Arc;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

use threads::interrupt;
use threads::synch::{Lock, Semaphore};
use threads::thread::{self, Ticks};

use crate::stage::{self, LOWEST, NORMAL, say, set_priority, spawn};

/// A CPU-bound thread, which computes until this is dropped. It gives up after a minute, so that a
/// kernel without aging fails a scenario and does not hang in it.
struct CpuBound {
    is_done: Arc<AtomicBool>,
}

impl CpuBound {
    fn spawn(name: &str, priority: i32) -> Self {
        let is_done = Arc::new(AtomicBool::new(false));
        let shared = is_done.clone();
        let deadline = thread::now() + Ticks::from_seconds(60);
        spawn(name, priority, move || {
            while !shared.load(Relaxed) && stage::busy_now() < deadline {}
            shared.store(true, Relaxed);
        });
        Self { is_done }
    }

    fn is_computing(&self) -> bool {
        !self.is_done.load(Relaxed)
    }
}

impl Drop for CpuBound {
    fn drop(&mut self) {
        self.is_done.store(true, Relaxed);
    }
}

/// A thread that lowers its priority below a CPU-bound one's still comes to run.
pub fn ends_starvation() {
    say!("Creating a default-priority thread 2.");
    let rival = CpuBound::spawn("thread 2", NORMAL);
    say!("Main thread change its priority and have just lowered thread 2's priority.");
    say!("From now, main thread can't get CPU without aging.");
    set_priority(NORMAL - 2);
    say!("But main thread exiting.");
    match rival.is_computing() {
        true => say!("Success!"),
        false => say!("The main thread starved until thread 2 gave up."),
    }
}

/// Runs `step`, during which the current thread starves, and says how far and how fast it rose.
/// Interrupts must be off, so that no tick changes the priority before it is read.
fn report_rise(from: i32, step: impl FnOnce()) {
    let start = thread::now();
    step();
    let (ticks, priority) = ((thread::now() - start).0, thread::priority().value());
    // The division drops the few ticks that the thread waits for its turn among equals.
    let pace = (ticks + 4) / i64::from(priority - from).max(1);
    say!("Rose from {from} to {priority}, at {pace} ticks a step.");
}

/// A thread rises no higher than it must, and falls back when it yields or its time slice ends.
pub fn rise_and_fall() {
    let _rival = CpuBound::spawn("cpu-bound", NORMAL);
    let off = interrupt::disable();
    set_priority(LOWEST);
    report_rise(LOWEST, thread::yield_now);
    report_rise(LOWEST, thread::yield_now);
    drop(off);

    let start = thread::now();
    let mut last = start;
    while let now = stage::busy_now()
        && now <= last + Ticks(1)
        && now < start + Ticks(100)
    {
        last = now;
    }
    say!("Then computed for {} ticks.", (last - start).0 + 1);
}

/// A lock's holder ages from its donated priority onward.
pub fn from_a_donation() {
    static LOCK: Lock<()> = Lock::new(());
    let _off = interrupt::disable();
    let held = LOCK.lock();
    set_priority(LOWEST);
    spawn("donor", NORMAL, || drop(LOCK.lock()));
    thread::yield_now();
    let mut rival = None;
    report_rise(NORMAL, || {
        rival = Some(CpuBound::spawn("cpu-bound", NORMAL + 30));
        thread::yield_now();
    });
    drop(held);
}

/// A waiter donates what it has gained, so it need not wait for the holder to age as well.
pub fn into_a_donation() {
    static LOCK: Lock<()> = Lock::new(());
    static GO: Semaphore = Semaphore::new(0);
    let _off = interrupt::disable();
    spawn("holder", LOWEST, || {
        let _off = interrupt::disable();
        let _held = LOCK.lock();
        GO.down();
        say!("The holder runs at {}.", thread::priority());
    });
    thread::sleep(Ticks(10));
    let _rival = CpuBound::spawn("cpu-bound", NORMAL + 30);
    report_rise(NORMAL, thread::yield_now);
    GO.up();
    let start = thread::now();
    drop(LOCK.lock());
    // The CPU-bound thread may have a time slice before the holder, and one after it.
    let is_prompt = thread::now() - start <= Ticks(12);
    say!("Got the lock within three time slices: {is_prompt}.");
}

/// A tick visits a fixed number of threads, so among many each ages more slowly. None starves.
pub fn among_many() {
    static GO: Semaphore = Semaphore::new(0);
    static RAN: Semaphore = Semaphore::new(0);
    // With the idle, main and CPU-bound threads, the table then has 80 slots.
    const THREADS: i32 = 77;
    for number in 0..THREADS {
        spawn("waiter", number % NORMAL, || {
            GO.down();
            RAN.up();
        });
    }
    thread::sleep(Ticks(10));
    let rival = CpuBound::spawn("cpu-bound", NORMAL);
    let off = interrupt::disable();
    let start = thread::now();
    set_priority(LOWEST);
    thread::yield_now();
    let pace = ((thread::now() - start).0 + 10) / i64::from(NORMAL - LOWEST);
    say!("Rose at {pace} ticks a step.");
    drop(off);
    set_priority(NORMAL);
    (0..THREADS).for_each(|_| GO.up());
    (0..THREADS).for_each(|_| RAN.down());
    say!(
        "All ran beside the CPU-bound one: {}.",
        rival.is_computing()
    );
}
