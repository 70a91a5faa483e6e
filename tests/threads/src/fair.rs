//! The fair scheduler: a higher priority gets more of the CPU, and the lowest still gets some.

use alloc::vec::Vec;

use threads::interrupt;
use threads::synch::Semaphore;
use threads::thread;

use crate::cpu_bound::CpuBoundThreads;
use crate::stage::{self, HIGHEST, LOWEST, say, set_priority, spawn};

/// A thread of the lowest priority gets to run among CPU-bound threads of higher ones.
pub fn nobody_starves(competitors: i32) {
    static HAS_RUN: Semaphore = Semaphore::new(0);
    set_priority(HIGHEST);
    say!("Spawning competitor threads...");
    let cpu_bound = CpuBoundThreads::new((0..competitors).map(|number| HIGHEST - 1 - number % 56));
    say!("Done spawning competitor threads.");
    // In one step, or each preemption of this thread would cost a time slice of every other.
    let off = interrupt::disable();
    cpu_bound.start();
    spawn("lowest", LOWEST, || {
        // A new thread may jump the queue, so go to the back of it.
        thread::yield_now();
        say!("Low-priority thread got to run!");
        HAS_RUN.up();
    });
    HAS_RUN.down();
    drop((cpu_bound, off));
}

/// A thread that wakes another and drops to the lowest priority holds nobody up, and goes on.
pub fn priority_change() {
    static CALLS: [Semaphore; 2] = [const { Semaphore::new(0) }; 2];
    let answer = |call: usize| {
        CALLS[call].down();
        say!("Thread {} woke up.", thread::name());
    };
    set_priority(HIGHEST);
    spawn("alice", 32, move || {
        answer(0);
        say!("Waking up bob.");
        CALLS[1].up();
        set_priority(LOWEST);
        thread::yield_now();
    });
    spawn("bob", 16, move || answer(1));
    say!("Waking up alice.");
    CALLS[0].up();
    stage::join_all();
    say!("Thread {} exiting.", thread::name());
}

/// One team of `size` CPU-bound threads for each of `priorities`.
fn teams(priorities: impl Iterator<Item = i32>, size: i32) -> Vec<CpuBoundThreads> {
    let team = |priority| CpuBoundThreads::new((0..size).map(|_| priority));
    priorities.map(team).collect()
}

/// The ticks that each team gets in some whole rounds. Each yield of this thread lasts one.
fn contest(teams: &[CpuBoundThreads], rounds: usize) -> Vec<i32> {
    let _off = interrupt::disable();
    teams.iter().for_each(CpuBoundThreads::start);
    teams.iter().for_each(CpuBoundThreads::wait_until_unboosted);
    let before: Vec<_> = teams.iter().map(CpuBoundThreads::ticks).collect();
    (0..rounds).for_each(|_| thread::yield_now());
    let after = teams.iter().map(CpuBoundThreads::ticks);
    after
        .zip(before)
        .map(|(after, before)| after - before)
        .collect()
}

/// Eight teams, whose priorities rise by 8, get rising shares.
pub fn hierarchy(threads: i32) {
    const TEAMS: i32 = 8;
    say!("Spawning counter threads...");
    let teams = teams((0..TEAMS).map(|team| 8 * team), threads / TEAMS);
    say!("Done spawning counter threads.");
    for (team, pair) in contest(&teams, 2).windows(2).enumerate() {
        let relation = if pair[0] < pair[1] { "<" } else { ">=" };
        say!("counters[{team}] {relation} counters[{}]", team + 1);
    }
}

/// Over eight rounds, even one step of priority makes a difference.
pub fn shares() {
    const PRIORITIES: [i32; 4] = [LOWEST, 30, 31, HIGHEST];
    let ticks = contest(&teams(PRIORITIES.into_iter(), 1), 8);
    for (priority, ticks) in PRIORITIES.into_iter().zip(ticks) {
        say!("Priority {priority} got {ticks} ticks.");
    }
}
