//! Who goes first among equals, and for how long.
//!
//! In `order`, threads note numbers that rise if they run in the right order.

use threads::synch::{Lock, Semaphore};
use threads::thread::{self, Priority, Ticks};
use threads::{interrupt, preemption};

use crate::spinners::Spinners;
use crate::stage::{self, Journal, NORMAL, Spaced, say, spawn};

static LOCK: Lock<()> = Lock::new(());

/// Runs `body` at the start of a round, so that no turn ends on the way.
fn observe(what: &str, body: fn(&Journal)) {
    let notes = Journal::new();
    (0..2).for_each(|_| thread::yield_now());
    body(&notes);
    say!("{what}:{}", Spaced(&notes.collect()));
}

fn spawn_noting(level: i32, notes: &Journal, body: fn(&Journal)) {
    let notes = notes.clone();
    spawn("noter", level, move || body(&notes));
}

pub fn order() {
    observe("A holder, its heir, the holder, a bystander", |notes| {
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
    observe("The last to step aside goes on first", |notes| {
        spawn_noting(NORMAL, notes, |notes| {
            spawn_noting(NORMAL, notes, |notes| notes.note(1));
            thread::yield_to_woken();
            notes.note(2);
        });
        thread::yield_to_woken();
        notes.note(3);
    });
    observe("With preemption off, an urgent thread waits", |notes| {
        let alone = preemption::disable();
        spawn_noting(NORMAL + 1, notes, |notes| notes.note(2));
        stage::spin_until(thread::now() + Ticks(1));
        notes.note(1);
        drop(alone);
        notes.note(3);
    });
    observe("A holder, its busy heir", |notes| {
        release_to_a_busy_heir(notes, |notes| notes.note(2));
        notes.note(1);
    });
    observe("A busy heir, a busy holder", |notes| {
        use_up_a_turn();
        release_to_a_busy_heir(notes, |notes| notes.note(1));
        notes.note(2);
    });
}

fn use_up_a_turn() {
    stage::spin_until(thread::now() + Ticks(5));
}

fn release_to_a_busy_heir(notes: &Journal, heir: fn(&Journal)) {
    static IS_BUSY: Semaphore = Semaphore::new(0);
    let (_held, notes) = (LOCK.lock(), notes.clone());
    spawn("heir", NORMAL, move || {
        use_up_a_turn();
        IS_BUSY.up();
        drop(LOCK.lock());
        heir(&notes);
    });
    IS_BUSY.down();
}

/// How long a bystander waits for a thread that spins with a lock held.
pub fn overtime() {
    for waiters in 0..2 {
        let (held, start, waited) = (LOCK.lock(), stage::after_set_up(), Journal::new());
        for _ in 0..waiters {
            spawn("waiter", NORMAL, || drop(LOCK.lock()));
        }
        let (off, notes) = (interrupt::disable(), waited.clone());
        spawn("bystander", NORMAL, move || {
            let _off = interrupt::disable();
            thread::sleep_until(start);
            notes.note((thread::now() - start).0 as i32);
        });
        thread::sleep_until(start);
        drop(off);
        stage::spin_until(start + Ticks(20));
        drop(held);
        say!(
            "With {waiters} waiters, the holder kept the CPU for{} ticks.",
            Spaced(&waited.collect())
        );
    }
}

/// Each thread of a relay works for a tick, and makes the next. Together they count as one.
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
    let spinners = Spinners::new([NORMAL]);
    spinners.start();
    run(RUNNERS);
    DONE.down();
    let spun = spinners.ticks();
    let verdict = if 3 * spun >= RUNNERS { "fair" } else { "FAIL" };
    say!("During {RUNNERS} ticks of new threads, a spinner got {spun}: {verdict}.");
}

/// A thread starts busy threads and makes way for each, as `exec` does.
pub fn launch() {
    static STARTED: Semaphore = Semaphore::new(0);
    let start = thread::now();
    let (mut unstarted, mut most_unstarted) = (0, 0);
    for _ in 0..12 {
        spawn("spinner", NORMAL, || {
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
    // A round for each would be 312 ticks.
    let ticks = (thread::now() - start).0;
    let verdict = if ticks < 100 { "quick" } else { "FAIL" };
    say!("Starting 12 spinners took {ticks} ticks: {verdict}.");
    // The exact number depends on where the ticks fall.
    let verdict = if most_unstarted <= 8 { "few" } else { "FAIL" };
    say!("At most {most_unstarted} had yet to run: {verdict}.");
    // The rest have their first turn, so that none leaves a count behind.
    (0..unstarted).for_each(|_| STARTED.down());
}
