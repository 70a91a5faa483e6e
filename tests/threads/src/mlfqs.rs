//! The 4.4BSD scheduler: its load average, its memory of CPU use, and the shares that result.
//!
//! Each scenario compares what it measures with [`bsd_model`] and prints the verdict.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::ops::RangeInclusive;
use core::sync::atomic::{AtomicI32, Ordering::Relaxed};

use threads::interrupt;
use threads::synch::{Lock, Semaphore};
use threads::thread::{self, TICKS_PER_SECOND, Ticks};

use crate::bsd_model::{self, Comparison, Real};
use crate::stage::{self, Journal, NORMAL, numbered, say, spawn, spin_until};

const SECOND: i32 = TICKS_PER_SECOND as i32;
const MEANEST: i32 = -20;
const NICEST: i32 = 20;

fn seconds(count: i32) -> Ticks {
    Ticks::from_seconds(count.into())
}

/// A moment, two seconds or more from now, at which the kernel updates its averages.
fn whole_second_ahead() -> Ticks {
    Ticks::from_seconds(thread::now().0 / i64::from(SECOND) + 3)
}

fn load_now() -> Real {
    thread::load_average().into()
}

/// One CPU-bound thread raises the load average past a half in about 42 seconds. Rest lowers it
/// again.
pub fn load_of_one() {
    const REST_SECONDS: i32 = 10;
    const DUE_SECONDS: RangeInclusive<i32> = 38..=45;
    const PATIENCE_SECONDS: i32 = 60;
    let half = Real::hundredths(50);
    let start = whole_second_ahead();
    thread::sleep_until(start);
    let (mut model, mut loads, mut elapsed) = (load_now(), Comparison::default(), 0);
    while load_now() <= half && elapsed < PATIENCE_SECONDS {
        elapsed += 1;
        spin_until(start + seconds(elapsed));
        model = bsd_model::next_load(model, 1);
        loads.add(load_now(), model);
    }
    say!(
        "The load average is {} after {elapsed} busy seconds.",
        load_now()
    );
    for rested in 1..=REST_SECONDS {
        thread::sleep_until(start + seconds(elapsed + rested));
        model = bsd_model::next_load(model, 0);
        loads.add(load_now(), model);
    }
    say!("It is {} after {REST_SECONDS} seconds of rest.", load_now());
    let agrees = loads.judge("load averages", Real::hundredths(2));
    match (DUE_SECONDS.contains(&elapsed), load_now() < half) {
        (false, _) => say!("FAIL: it should pass a half after {DUE_SECONDS:?} seconds"),
        (_, false) => say!("FAIL: it should be below a half again"),
        _ if agrees => say!("PASS"),
        _ => {}
    }
}

/// Sixty threads start together.
pub fn load_of_a_burst() {
    watch_load(NICEST, |_| 0);
}

/// Sixty threads start a second apart.
pub fn load_of_a_ramp() {
    watch_load(0, |number| number + 1);
}

/// Follows the load average for three minutes, in which sixty threads each spin for one.
/// `first_second` names the first update that finds a thread spinning.
fn watch_load(nice: i32, first_second: fn(i32) -> i32) {
    const THREADS: i32 = 60;
    let start = whole_second_ahead();
    let stopped = Arc::new(AtomicI32::new(0));
    thread::set_nice(MEANEST);
    for number in 0..THREADS {
        let stopped = stopped.clone();
        // Halfway between two updates, so that there is no doubt which ones count the thread.
        let from = start + seconds(first_second(number)) - Ticks((SECOND / 2).into());
        spawn(&numbered("cpu-bound", number), NORMAL, move || {
            thread::set_nice(nice);
            thread::sleep_until(from);
            spin_until(from + seconds(60));
            stopped.fetch_add(1, Relaxed);
        });
    }

    thread::sleep_until(start - seconds(1));
    let (mut model, mut loads) = (load_now(), Comparison::default());
    for second in 0..180 {
        thread::sleep_until(start + seconds(second));
        // A thread is runnable from its alarm on, but stops only once it has had the CPU.
        let started = (0..THREADS).filter(|&number| first_second(number) <= second);
        model = bsd_model::next_load(model, started.count() as i32 - stopped.load(Relaxed));
        loads.add(load_now(), model);
        if second % 2 == 0 {
            say!("After {second} seconds, load average={}.", load_now());
        }
    }
    loads.judge("load averages", Real::hundredths(25));
}

/// The `recent_cpu` of a thread that has the machine to itself.
pub fn recent_cpu() {
    let start = whole_second_ahead();
    thread::sleep_until(start);
    let (mut model_load, mut model) = (load_now(), Real::from(thread::recent_cpu()));
    let mut readings = Comparison::default();
    for second in 1..=180 {
        spin_until(start + seconds(second));
        let (recent, load) = (Real::from(thread::recent_cpu()), load_now());
        model_load = bsd_model::next_load(model_load, 1);
        model = bsd_model::decayed(model.plus(SECOND), model_load, 0);
        readings.add(recent, model);
        if second % 2 == 0 {
            say!("After {second} seconds, recent_cpu is {recent}, load_avg is {load}.");
        }
    }
    readings.judge("readings of recent_cpu", Real::whole(2));
}

/// Spins, and counts the ticks in which this thread had the CPU.
fn count_ticks_until(end: Ticks) -> i32 {
    let (mut seen, mut count) = (None, 0);
    loop {
        let now = stage::busy_now();
        if now >= end {
            return count;
        }
        count += i32::from(seen.replace(now) != Some(now));
    }
}

/// Threads whose niceness rises from 0 by `nice_step` compete for 30 seconds.
pub fn shares(thread_count: i32, nice_step: i32) {
    const CONTEST_SECONDS: i32 = 30;
    let start = whole_second_ahead();
    let received: Arc<Vec<_>> = Arc::new((0..thread_count).map(|_| AtomicI32::new(0)).collect());
    for number in 0..thread_count {
        let received = received.clone();
        spawn(&numbered("cpu-bound", number), NORMAL, move || {
            thread::set_nice(number * nice_step);
            thread::sleep_until(start);
            let ticks = count_ticks_until(start + seconds(CONTEST_SECONDS));
            received[number as usize].store(ticks, Relaxed);
        });
    }
    let load_before = load_now();
    stage::join_all();

    let niceness: Vec<_> = (0..thread_count).map(|number| number * nice_step).collect();
    let due = bsd_model::share_out(&niceness, load_before, CONTEST_SECONDS);
    let mut shares = Comparison::default();
    for (number, (received, due)) in (0..).zip(received.iter().zip(due)) {
        let ticks = received.load(Relaxed);
        say!("Thread {number} received {ticks} ticks.");
        shares.add(Real::whole(ticks), Real::whole(due));
    }
    shares.judge("shares", Real::whole(16));
}

/// A thread's past use of the CPU fades while it waits for a lock, so that it comes to outrank a
/// holder that was busy more lately.
pub fn blocked() {
    static LOCK: Lock<()> = Lock::new(());
    say!("Main thread acquiring lock.");
    let held = LOCK.lock();
    let start = thread::now();
    say!("Main thread creating block thread, sleeping 25 seconds...");
    spawn("block", NORMAL, move || {
        say!("Block thread spinning for 20 seconds...");
        spin_until(start + seconds(20));
        say!("Block thread acquiring lock...");
        let (before, _held) = (thread::recent_cpu(), LOCK.lock());
        match thread::recent_cpu() {
            after if after * 2 < before => say!("...got it."),
            after => say!("FAIL: recent_cpu is still {}", Real::from(after)),
        }
    });
    thread::sleep_until(start + seconds(25));
    say!("Main thread spinning for 5 seconds...");
    spin_until(start + seconds(30));
    say!("Main thread releasing lock.");
    drop(held);
    say!("Block thread should have already acquired lock.");
}

/// `recent_cpu` fades by the formula while a thread waits, whatever it waits for.
pub fn decay_while_blocked() {
    const NICE: i32 = 3;
    const WAIT_SECONDS: i32 = 3;
    static LOCK: Lock<()> = Lock::new(());
    static SIGNAL: Semaphore = Semaphore::new(0);
    let start = whole_second_ahead() + seconds(2);
    let end = start + seconds(WAIT_SECONDS);
    let waits: [fn(Ticks); 3] = [
        thread::sleep_until,
        |_| SIGNAL.down(),
        |_| drop(LOCK.lock()),
    ];
    let (held, readings) = (LOCK.lock(), Journal::new());
    for wait in waits {
        let readings = readings.clone();
        spawn("waiter", NORMAL, move || {
            thread::set_nice(NICE);
            spin_until(start - Ticks((SECOND / 2).into()));
            let _off = interrupt::disable();
            let before = thread::recent_cpu();
            wait(end);
            readings.note(before.hundredths());
            readings.note(thread::recent_cpu().hundredths());
        });
    }
    let off = interrupt::disable();
    let loads: Vec<_> = (0..=WAIT_SECONDS)
        .map(|second| {
            thread::sleep_until(start + seconds(second));
            load_now()
        })
        .collect();
    SIGNAL.up();
    drop((held, off));
    let mut faded = Comparison::default();
    for &[before, after] in readings.collect().as_chunks().0 {
        let decay = |recent, &load| bsd_model::decayed(recent, load, NICE);
        let due = loads.iter().fold(Real::hundredths(before), decay);
        faded.add(Real::hundredths(after), due);
    }
    faded.judge("readings of recent_cpu", Real::hundredths(25));
}

/// Priorities are worked out on every fourth tick. A thread that sleeps through just those ticks
/// pays for the other three all the same.
pub fn dodger() {
    let start = whole_second_ahead();
    let mut priorities = Comparison::default();
    thread::sleep_until(start);
    for fourth_tick in (1..=50).map(|slice| start + Ticks(4 * slice)) {
        spin_until(fourth_tick - Ticks(1));
        let _off = interrupt::disable();
        thread::sleep_until(fourth_tick);
        let due = bsd_model::priority(thread::recent_cpu().into(), 0);
        priorities.add(Real::whole(thread::priority().value()), Real::whole(due));
    }
    // The model sees `recent_cpu` only to a hundredth, which can tip the rounding.
    priorities.judge("priorities", Real::whole(1));
}

/// A thread whose priority has sunk to another's goes behind that one.
pub fn round_robin() {
    let (start, runners) = (whole_second_ahead(), Journal::new());
    for number in 0..2 {
        let runners = runners.clone();
        spawn(&numbered("cpu-bound", number), NORMAL, move || {
            thread::sleep_until(start);
            for slice in 0..6 {
                // Only the thread that has this time slice sees its second tick.
                let second_tick = start + Ticks(4 * slice + 1);
                spin_until(second_tick);
                if thread::now() == second_tick {
                    runners.note(number);
                }
            }
            spin_until(start + Ticks(4 * 6));
        });
    }
    let mut runners = runners.collect();
    let slices = runners.len();
    runners.dedup();
    say!(
        "In {slices} time slices the CPU changed hands {} times.",
        runners.len() - 1
    );
}
