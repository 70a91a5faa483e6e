//! Who runs: the most urgent thread at once, and equals in turn.

use threads::interrupt;
use threads::synch::{Condvar, Lock, Semaphore};
use threads::thread::{self, Ticks};

use crate::stage::{self, Journal, LOWEST, NORMAL, Spaced, numbered, say, set_level, spawn};

/// A thread that lowers its priority below another's stops there and then.
pub fn change() {
    say!("Creating a high-priority thread 2.");
    spawn("thread 2", NORMAL + 1, || {
        say!("Thread 2 now lowering priority.");
        set_level(NORMAL - 1);
        say!("Thread 2 exiting.");
    });
    say!("Thread 2 should have just lowered its priority.");
    set_level(NORMAL - 2);
    say!("Thread 2 should have just exited.");
}

/// A more urgent thread runs as soon as it is made, and yields to nobody below it.
pub fn preempt() {
    spawn("high-priority", NORMAL + 1, || {
        let name = thread::name();
        for round in 0..5 {
            say!("Thread {name} iteration {round}");
            thread::yield_now();
        }
        say!("Thread {name} done!");
    });
    say!("The high-priority thread should have already completed.");
}

/// Equals that yield keep their order.
pub fn fifo() {
    const THREADS: i32 = 16;
    const ROUNDS: i32 = 16;
    let turns = Journal::new();
    for number in 0..THREADS {
        let turns = turns.clone();
        spawn(&numbered("yielder", number), NORMAL - 1, move || {
            for _ in 0..ROUNDS {
                turns.note(number);
                thread::yield_now();
            }
        });
    }
    for round in turns.collect().chunks(THREADS as usize) {
        say!("iteration:{}", Spaced(round));
    }
}

/// Equals that never yield are made to take turns.
pub fn slice() {
    let start = stage::after_set_up();
    let first_turns = Journal::new();
    for number in 0..6 {
        let first_turns = first_turns.clone();
        spawn(&numbered("spinner", number), NORMAL - 1, move || {
            // No tick can then come between getting the CPU and reading the clock.
            let off = interrupt::disable();
            thread::sleep_until(start);
            first_turns.note((thread::now() - start).0 as i32);
            drop(off);
            stage::spin_until(start + Ticks(40));
        });
    }
    say!("Turns began at ticks:{}", Spaced(&first_turns.collect()));
}

/// A semaphore wakes its most urgent waiter.
pub fn semaphore() {
    static PERMITS: Semaphore = Semaphore::new(0);
    set_level(LOWEST);
    for level in stage::ten_levels_from(27) {
        spawn(&numbered("priority", level), level, || {
            PERMITS.down();
            say!("Thread {} woke up.", thread::name());
        });
    }
    for _ in 0..10 {
        PERMITS.up();
        say!("Back in main thread.");
    }
}

/// So does a condition variable.
pub fn condvar() {
    static LOCK: Lock<()> = Lock::new(());
    static NOTICE: Condvar = Condvar::new();
    set_level(LOWEST);
    for level in stage::ten_levels_from(23) {
        spawn(&numbered("priority", level), level, || {
            let name = thread::name();
            say!("Thread {name} starting.");
            let _held = NOTICE.wait(LOCK.lock());
            say!("Thread {name} woke up.");
        });
    }
    for _ in 0..10 {
        let _held = LOCK.lock();
        say!("Signaling...");
        NOTICE.notify_one();
    }
}

/// The main thread rests while a busy thread and a less urgent one want the CPU.
fn rest_above(medium: fn(), low: fn()) {
    spawn("medium-priority", NORMAL - 1, move || {
        say!("The medium-priority thread has been given a chance to run!");
        medium();
        while !stage::is_over() {
            stage::work(200);
        }
    });
    spawn("low-priority", NORMAL - 2, low);
    thread::sleep(Ticks(100));
    say!("The medium-priority thread has been preempted.");
    say!("Thread {} done!", thread::name());
}

fn report_chance() {
    if !stage::is_over() {
        say!("The low-priority thread has been given a chance to run!");
    }
}

/// A busy thread keeps a less urgent one from the CPU, however many turns go by.
pub fn starve() {
    rest_above(|| {}, report_chance);
}

/// The less urgent thread runs while the other waits for it, and not a step further.
pub fn starve_after_waking() {
    static GO: Semaphore = Semaphore::new(0);
    rest_above(
        || GO.down(),
        || {
            report_chance();
            GO.up();
            report_chance();
        },
    );
}

/// Threads of different priorities yield to each other. Only a strict scheduler tells them apart.
pub fn ignored() {
    let turns = Journal::new();
    let _off = interrupt::disable();
    for level in [10, 50, 30] {
        let turns = turns.clone();
        spawn("yielder", level, move || {
            turns.note(thread::priority().level());
            thread::yield_now();
            turns.note(thread::priority().level());
        });
    }
    say!("The priorities that ran:{}", Spaced(&turns.collect()));
}
