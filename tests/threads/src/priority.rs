//! Who runs: the most urgent thread at once, and equals by round robin.

use threads::interrupt;
use threads::synch::{Condvar, Lock, Semaphore};
use threads::thread::{self, Ticks};

use crate::stage::{self, Journal, LOWEST, NORMAL, Spaced, numbered, say, set_priority, spawn};

/// A thread that lowers its priority below another's stops there and then.
pub fn change() {
    say!("Creating a high-priority thread 2.");
    spawn("thread 2", NORMAL + 1, || {
        say!("Thread 2 now lowering priority.");
        set_priority(NORMAL - 1);
        say!("Thread 2 exiting.");
    });
    say!("Thread 2 should have just lowered its priority.");
    set_priority(NORMAL - 2);
    say!("Thread 2 should have just exited.");
}

/// A less urgent thread waits until its creator goes below it, and can then raise its priority.
pub fn change_upward() {
    say!("Creating a low-priority thread 2.");
    spawn("thread 2", NORMAL - 2, || {
        say!("Thread 2 now highering priority.");
        set_priority(NORMAL + 1);
        match thread::priority().value() {
            priority if priority == NORMAL + 1 => say!("Thread 2 exiting."),
            priority => say!("Thread 2 has priority {priority}."),
        }
    });
    say!("Thread 2 should have just highered its priority.");
    set_priority(NORMAL - 3);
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
    let journal = Journal::new();
    for number in 0..THREADS {
        let journal = journal.clone();
        spawn(&numbered("yielder", number), NORMAL - 1, move || {
            for _ in 0..ROUNDS {
                journal.note(number);
                thread::yield_now();
            }
        });
    }
    for round in journal.collect().chunks(THREADS as usize) {
        say!("iteration:{}", Spaced(round));
    }
}

/// Equals that never yield are preempted when their time slices end.
pub fn slice() {
    let start = stage::after_set_up();
    let first_ticks = Journal::new();
    for number in 0..6 {
        let first_ticks = first_ticks.clone();
        spawn(&numbered("cpu-bound", number), NORMAL - 1, move || {
            // No tick can then come between getting the CPU and reading the clock.
            let off = interrupt::disable();
            thread::sleep_until(start);
            // Yielding ends the wake-up boost, which would change the order.
            thread::yield_now();
            first_ticks.note((thread::now() - start).0 as i32);
            drop(off);
            stage::spin_until(start + Ticks(40));
        });
    }
    say!(
        "Time slices began at ticks:{}",
        Spaced(&first_ticks.collect())
    );
}

/// A semaphore wakes its most urgent waiter.
pub fn semaphore() {
    static PERMITS: Semaphore = Semaphore::new(0);
    set_priority(LOWEST);
    for priority in stage::ten_priorities_from(27) {
        spawn(&numbered("priority", priority), priority, || {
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
    static CHANGED: Condvar = Condvar::new();
    set_priority(LOWEST);
    for priority in stage::ten_priorities_from(23) {
        spawn(&numbered("priority", priority), priority, || {
            let name = thread::name();
            say!("Thread {name} starting.");
            let _held = CHANGED.wait(LOCK.lock());
            say!("Thread {name} woke up.");
        });
    }
    for _ in 0..10 {
        let _held = LOCK.lock();
        say!("Signaling...");
        CHANGED.notify_one();
    }
}

/// The main thread rests while a CPU-bound thread and a less urgent one want the CPU.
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

/// A CPU-bound thread keeps a less urgent one from the CPU, however many time slices go by.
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
    let journal = Journal::new();
    let _off = interrupt::disable();
    for priority in [10, 50, 30] {
        let journal = journal.clone();
        spawn("yielder", priority, move || {
            journal.note(thread::priority().value());
            thread::yield_now();
            journal.note(thread::priority().value());
        });
    }
    say!("The priorities that ran:{}", Spaced(&journal.collect()));
}
