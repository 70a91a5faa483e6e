//! What the scheduler's operations cost with few threads and with many. Needs `pintos -m 64`.
//!
//! The unit is that of the CPU's time-stamp counter. In virtual time that counts 512 for each
//! instruction, so the figures are exact and the same on every host.

use threads::synch::{Lock, Semaphore};
use threads::thread::{self, Ticks};

use crate::stage::{self, NORMAL, say, spawn};

const FEW: u32 = 60;
pub const MANY: u32 = 600;
const ROUNDS: u32 = 20;

fn cycles() -> u64 {
    let (low, high): (u32, u32);
    // SAFETY: reading the counter changes nothing.
    unsafe { core::arch::asm!("rdtsc", out("eax") low, out("edx") high, options(nomem, nostack)) };
    u64::from(high) << 32 | u64::from(low)
}

pub fn scheduler() {
    compare("yield", yielding);
    compare("timer tick", ticking);
    compare("lock hand-over", handing_over);
    compare("semaphore wake-up", waking);
}

fn compare(operation: &str, cost: fn(u32) -> u64) {
    let (few, many) = (cost(FEW), cost(MANY));
    say!("{operation}: {few} cycles with {FEW} threads, {many} with {MANY}");
}

/// Starts threads of lower priority than the caller, so that they run only while it sleeps.
fn spawn_many(threads: u32, body: fn()) {
    for _ in 0..threads {
        spawn("bench", NORMAL - 1, body);
    }
}

/// Lets the threads from [`spawn_many`] run until they all wait.
fn settle() {
    stage::set_priority(NORMAL - 2);
    stage::set_priority(NORMAL);
}

fn yielding(threads: u32) -> u64 {
    spawn_many(threads, || {
        (0..ROUNDS + 2).for_each(|_| thread::yield_now())
    });
    stage::set_priority(NORMAL - 1);
    // The threads start in the first round and end in the last, so neither is timed.
    thread::yield_now();
    let start = cycles();
    (0..ROUNDS).for_each(|_| thread::yield_now());
    let elapsed = cycles() - start;
    stage::set_priority(NORMAL);
    stage::join_all();
    elapsed / u64::from(ROUNDS * (threads + 1))
}

/// The least time by which a tick holds up a loop, with half of the threads asleep and half ready.
fn ticking(threads: u32) -> u64 {
    spawn_many(threads / 2, || thread::sleep(Ticks::from_seconds(2)));
    settle();
    spawn_many(threads / 2, || {});
    let longest_pause_until_a_tick = |_| {
        let (tick, mut previous, mut longest) = (thread::now(), cycles(), 0);
        let mut has_ticked = false;
        while !has_ticked {
            has_ticked = thread::now() != tick;
            let now = cycles();
            (previous, longest) = (now, longest.max(now - previous));
        }
        longest
    };
    let cost = (0..ROUNDS).map(longest_pause_until_a_tick).min();
    stage::join_all();
    cost.unwrap_or_default()
}

/// One release, with all the threads waiting for the lock.
fn handing_over(threads: u32) -> u64 {
    static LOCK: Lock<()> = Lock::new(());
    let held = LOCK.lock();
    spawn_many(threads, || drop(LOCK.lock()));
    // They lend us their priority, so we have to sleep for them to run.
    thread::sleep(Ticks::from_seconds(2));
    let start = cycles();
    drop(held);
    let elapsed = cycles() - start;
    stage::join_all();
    elapsed
}

/// One `up`, with all the threads waiting for the semaphore.
fn waking(threads: u32) -> u64 {
    static PERMITS: Semaphore = Semaphore::new(0);
    spawn_many(threads, || PERMITS.down());
    settle();
    let start = cycles();
    PERMITS.up();
    let elapsed = cycles() - start;
    (1..threads).for_each(|_| PERMITS.up());
    stage::join_all();
    elapsed
}
