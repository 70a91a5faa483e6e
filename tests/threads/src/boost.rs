//! The order among equals: time slices, the wake-up boost and its budget.
//!
//! In `order`, threads note numbers that rise if they run in the right order.

use threads::preemption;
use threads::synch::{Lock, Semaphore};
use threads::thread::{self, Priority, Ticks};

use crate::cpu_bound::CpuBoundThreads;
use crate::stage::{self, Journal, NORMAL, Spaced, say, spawn};

static LOCK: Lock<()> = Lock::new(());

/// Runs `body` at the start of a time slice, so that the slice does not expire on the way.
fn observe(what: &str, body: fn(&Journal)) {
    let notes = Journal::new();
    thread::yield_now();
    body(&notes);
    say!("{what}:{}", Spaced(&notes.collect()));
}

fn spawn_noting(priority: i32, notes: &Journal, body: fn(&Journal)) {
    let notes = notes.clone();
    spawn("noter", priority, move || body(&notes));
}

pub fn order() {
    observe("A holder, the next owner, the holder, an equal", |notes| {
        spawn_noting(NORMAL, notes, |notes| {
            thread::yield_now();
            notes.note(4);
        });
        spawn_noting(NORMAL, notes, |notes| {
            let held = LOCK.lock();
            thread::yield_now();
            notes.note(1);
            drop(held);
            notes.note(3);
        });
        thread::yield_to_woken();
        drop(LOCK.lock());
        notes.note(2);
    });
    observe("A woken thread, a preempted one, an equal", |notes| {
        spawn_noting(NORMAL, notes, |notes| {
            thread::yield_now();
            thread::yield_now();
            notes.note(3);
        });
        thread::yield_now();
        thread::yield_now();
        spawn_noting(NORMAL, notes, |notes| notes.note(1));
        spawn_noting(NORMAL + 1, notes, |_| {});
        notes.note(2);
    });
    observe("A preempted creator, its new thread", |notes| {
        thread::stay_ahead_of_new_threads();
        spawn_noting(NORMAL, notes, |notes| notes.note(2));
        spawn_noting(NORMAL + 1, notes, |_| {});
        notes.note(1);
    });
    observe("An equal, a holder that yields, its waiter", |notes| {
        let held = LOCK.lock();
        spawn_noting(NORMAL, notes, |notes| {
            thread::yield_now();
            notes.note(1);
        });
        spawn_noting(NORMAL, notes, |notes| {
            drop(LOCK.lock());
            notes.note(3);
        });
        thread::yield_to_woken();
        thread::yield_now();
        notes.note(2);
        drop(held);
    });
    observe("With preemption off, an urgent thread waits", |notes| {
        let preemption_off = preemption::disable();
        spawn_noting(NORMAL + 1, notes, |notes| notes.note(2));
        stage::spin_until(thread::now() + Ticks(1));
        notes.note(1);
        drop(preemption_off);
        notes.note(3);
    });
    observe("A boosted holder, a CPU-bound next owner", |notes| {
        let held = hold_against_a_cpu_bound_thread(notes, 2);
        drop(held);
        notes.note(1);
    });
    observe("A CPU-bound next owner, a CPU-bound holder", |notes| {
        let held = hold_against_a_cpu_bound_thread(notes, 1);
        thread::yield_now();
        drop(held);
        notes.note(2);
    });
}

/// Returns boosted and with the lock held, once a thread that is not boosted waits for the lock.
fn hold_against_a_cpu_bound_thread(notes: &Journal, entry: i32) -> impl Sized + use<> {
    static IS_ABOUT_TO_WAIT: Semaphore = Semaphore::new(0);
    let (held, notes) = (LOCK.lock(), notes.clone());
    spawn("next owner", NORMAL, move || {
        thread::yield_now();
        IS_ABOUT_TO_WAIT.up();
        thread::yield_now();
        drop(LOCK.lock());
        notes.note(entry);
    });
    IS_ABOUT_TO_WAIT.down();
    thread::sleep(Ticks(1));
    held
}

/// A holder computes for three time slices beside three CPU-bound threads. It is boosted only if
/// a thread waits for its lock.
pub fn holder() {
    for waiters in 0..2 {
        let held = LOCK.lock();
        for _ in 0..waiters {
            spawn("waiter", NORMAL, || drop(LOCK.lock()));
        }
        let others = CpuBoundThreads::new([NORMAL; 3]);
        others.start();
        others.wait_until_unboosted();
        let before = others.ticks();
        for _ in 0..12 {
            stage::spin_until(thread::now() + Ticks(1));
        }
        let ticks = others.ticks() - before;
        say!("With {waiters} waiters, the others got {ticks} ticks while the holder got 12.");
        drop((held, others));
        stage::join_all();
    }
}

/// Each thread of a relay works for a tick, and creates the next. All of them are boosted.
pub fn relay() {
    const RUNNERS: i32 = 48;
    static DONE: Semaphore = Semaphore::new(0);
    fn run(left: i32) {
        stage::spin_until(thread::now() + Ticks(1));
        match left {
            0 => DONE.up(),
            _ => drop(thread::spawn("runner", Priority::DEFAULT, move || {
                run(left - 1)
            })),
        }
    }
    let other = CpuBoundThreads::new([NORMAL]);
    other.start();
    run(RUNNERS);
    DONE.down();
    let ticks = other.ticks();
    let verdict = if 3 * ticks >= RUNNERS { "fair" } else { "FAIL" };
    say!("During {RUNNERS} ticks of new threads, a CPU-bound thread got {ticks}: {verdict}.");
}

/// A thread creates CPU-bound threads and yields to each, as `exec` does.
pub fn launch() {
    static STARTED: Semaphore = Semaphore::new(0);
    let start = thread::now();
    let (mut unstarted, mut most_unstarted) = (0, 0);
    for _ in 0..12 {
        spawn("cpu-bound", NORMAL, || {
            STARTED.up();
            while !stage::is_over() {
                stage::work(200);
            }
        });
        unstarted += 1;
        most_unstarted = unstarted.max(most_unstarted);
        thread::yield_to_woken();
        unstarted -= (0..).take_while(|_| STARTED.try_down()).count();
    }
    // Waiting behind all the earlier ones each time would take 312 ticks.
    let ticks = (thread::now() - start).0;
    let verdict = if ticks < 100 { "quick" } else { "FAIL" };
    say!("Starting 12 CPU-bound threads took {ticks} ticks: {verdict}.");
    // The exact number depends on where the ticks fall.
    let verdict = if most_unstarted <= 2 { "few" } else { "FAIL" };
    say!("At most {most_unstarted} had yet to run: {verdict}.");
    // Let the rest start, so that none leaves a count behind for the next run.
    (0..unstarted).for_each(|_| STARTED.down());
}
