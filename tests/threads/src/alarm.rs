//! Sleeping: threads wake at the right tick, in the right order, and use no CPU meanwhile.

use threads::interrupt;
use threads::thread::{self, Ticks};

use crate::stage::{self, Journal, NORMAL, after_set_up, numbered, say, spawn};

const PERIOD_TICKS: i32 = 10;

/// Thread `n` wakes every `n + 1` periods, so the wake-ups interleave in a known order. The product
/// of a round and its duration is not worked out, but read from the clock.
pub fn staggered(rounds: i32) {
    const SLEEPERS: usize = 5;
    let duration = |sleeper: i32| (sleeper + 1) * PERIOD_TICKS;
    let (start, wakings) = (after_set_up(), Journal::new());
    for sleeper in 0..SLEEPERS as i32 {
        let wakings = wakings.clone();
        spawn(&numbered("sleeper", sleeper), NORMAL, move || {
            // On a busy host the next tick could otherwise come between waking and looking.
            let _off = interrupt::disable();
            for round in 1..=rounds {
                thread::sleep_until(start + Ticks((round * duration(sleeper)).into()));
                wakings.note(sleeper);
                wakings.note((thread::now() - start).0 as i32);
            }
        });
    }
    let mut rounds_seen = [0; SLEEPERS];
    for &[sleeper, product] in wakings.collect().as_chunks().0 {
        rounds_seen[sleeper as usize] += 1;
        let (ticks, round) = (duration(sleeper), rounds_seen[sleeper as usize]);
        say!("thread {sleeper}: duration={ticks}, iteration={round}, product={product}");
    }
}

/// Threads that ask for the same tick all get it.
pub fn simultaneous() {
    const SLEEPERS: i32 = 3;
    const ROUNDS: i32 = 5;
    say!("Creating {SLEEPERS} threads to sleep {ROUNDS} times each.");
    say!("Each thread sleeps {PERIOD_TICKS} ticks each time.");
    say!("Within an iteration, all threads should wake up on the same tick.");
    let (start, wakings) = (after_set_up(), Journal::new());
    for sleeper in 0..SLEEPERS {
        let wakings = wakings.clone();
        spawn(&numbered("sleeper", sleeper), NORMAL, move || {
            // On a busy host the next tick could otherwise come between waking and looking.
            let _off = interrupt::disable();
            for round in 1..=ROUNDS {
                thread::sleep_until(start + Ticks((round * PERIOD_TICKS).into()));
                wakings.note((thread::now() - start).0 as i32);
            }
        });
    }
    let mut previous = None;
    for (index, tick) in (0..).zip(wakings.collect()) {
        let (round, place) = (index / SLEEPERS, index % SLEEPERS);
        match previous.replace(tick).map(|before| tick - before) {
            None => say!("iteration {round}, thread {place}: woke up after {tick} ticks"),
            Some(gap) => say!("iteration {round}, thread {place}: woke up {gap} ticks later"),
        }
    }
}

/// Of threads that wake together, the most urgent runs first.
pub fn by_priority() {
    let alarm = after_set_up();
    // Each thread then sets its alarm as soon as it is made, and so not in order of priority.
    stage::set_priority(stage::LOWEST);
    for priority in stage::ten_priorities_from(25) {
        spawn(&numbered("priority", priority), priority, move || {
            thread::sleep_until(alarm);
            say!("Thread {} woke up.", thread::name());
        });
    }
    stage::join_all();
}

/// With interrupts off, the clock moves only while the thread really sleeps.
pub fn exact(ticks: i64) {
    let _off = interrupt::disable();
    let before = thread::now();
    thread::sleep(Ticks(ticks));
    match (thread::now() - before).0 {
        slept if slept == ticks.max(0) => say!("PASS"),
        slept => say!("FAIL: slept for {slept} ticks"),
    }
}

/// Sleeping threads are in no ready queue.
pub fn not_ready() {
    const SLEEPERS: i32 = 5;
    const NAP: Ticks = Ticks(20);
    say!("Creating {SLEEPERS} threads to sleep 1 times each.");
    say!("Each thread sleeps for {} ticks at a time,", NAP.0);
    say!("Test is successful if the threads are not running");
    say!("when they are supposed to be asleep.");
    let start = after_set_up();
    for sleeper in 0..SLEEPERS {
        spawn(&numbered("sleeper", sleeper), NORMAL, move || {
            thread::sleep_until(start + NAP);
        });
    }
    let _off = interrupt::disable();
    thread::sleep_until(start + Ticks(NAP.0 / 2));
    let (ready, slept) = (thread::ready_count(), thread::now() > start);
    say!("{ready} threads on the ready list");
    say!("{}", if ready == 0 && slept { "PASS" } else { "FAIL" });
}

/// While every thread sleeps, every tick finds the CPU idle.
pub fn leaves_the_cpu_idle() {
    let start = after_set_up();
    let nap = Ticks::from_seconds(1);
    for sleeper in 0..5 {
        spawn(&numbered("sleeper", sleeper), NORMAL, move || {
            thread::sleep_until(start + nap + nap);
        });
    }
    let _off = interrupt::disable();
    thread::sleep_until(start);
    let idle_before = thread::statistics().idle_ticks;
    thread::sleep(nap);
    let idle = thread::statistics().idle_ticks - idle_before;
    let slept = (thread::now() - start).0;
    say!("Slept for {slept} ticks, of which {idle} were idle.");
}
