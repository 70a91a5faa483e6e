//! Scenarios that exercise the scheduler from inside the kernel, and print what they observe.
//!
//! A scenario only reports. The manifests in `cases/` say what it must print. The 27 that share
//! a name with a test of the original Pintos print the lines that its checkers read.

#![no_std]

extern crate alloc;

mod alarm;
mod bench;
mod bsd_model;
mod crowd;
mod donation;
mod memory;
mod mlfqs;
mod panics;
mod priority;
mod rwlock;
mod stage;
mod synch;

use core::fmt;

use threads::thread::{self, Policy};
use threads::{malloc, palloc};

pub struct Scenario {
    name: &'static str,
    /// The scheduler that it needs, if only one will do.
    policy: Option<Policy>,
    /// How many threads it starts, if that is more than the usual RAM has room for.
    crowd: usize,
    body: fn(),
}

/// Why a scenario cannot be run on this machine.
pub enum Unfit {
    Needs(Policy),
    TooLittleRam,
}

impl fmt::Display for Unfit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Needs(Policy::Mlfqs) => "tests the other scheduler: add the kernel option -mlfqs",
            Self::Needs(Policy::Priority) => {
                "tests the other scheduler: leave out the kernel option -mlfqs"
            }
            Self::TooLittleRam => "needs more RAM: give pintos -m 64",
        })
    }
}

const fn with_priorities(name: &'static str, body: fn()) -> Scenario {
    Scenario {
        policy: Some(Policy::Priority),
        ..with_either(name, body)
    }
}

const fn with_mlfqs(name: &'static str, body: fn()) -> Scenario {
    Scenario {
        policy: Some(Policy::Mlfqs),
        ..with_either(name, body)
    }
}

const fn with_either(name: &'static str, body: fn()) -> Scenario {
    Scenario {
        name,
        policy: None,
        crowd: 0,
        body,
    }
}

static SCENARIOS: &[Scenario] = &[
    with_either("alarm-single", || alarm::staggered(1)),
    with_either("alarm-multiple", || alarm::staggered(7)),
    with_either("alarm-simultaneous", alarm::simultaneous),
    with_priorities("alarm-priority", alarm::by_priority),
    with_either("alarm-zero", || alarm::returns_at_once(0)),
    with_either("alarm-negative", || alarm::returns_at_once(-100)),
    with_either("alarm-idle", alarm::idle),
    with_priorities("priority-change", priority::change),
    with_priorities("priority-preempt", priority::preempt),
    with_priorities("priority-fifo", priority::fifo),
    with_priorities("priority-slice", priority::slice),
    with_priorities("priority-sema", priority::semaphore),
    with_priorities("priority-condvar", priority::condvar),
    with_priorities("priority-donate-one", donation::one_lock),
    with_priorities("priority-donate-multiple", donation::two_locks),
    with_priorities("priority-donate-multiple2", donation::lesser_first),
    with_priorities("priority-donate-nest", donation::nested),
    with_priorities("priority-donate-sema", donation::to_a_sleeper),
    with_priorities("priority-donate-lower", donation::outlasts_lowering),
    with_priorities("priority-donate-chain", donation::chain),
    with_priorities("priority-donate-heir", donation::to_the_heir),
    with_mlfqs("mlfqs-load-1", mlfqs::load_of_one),
    with_mlfqs("mlfqs-load-60", mlfqs::load_of_a_burst),
    with_mlfqs("mlfqs-load-avg", mlfqs::load_of_a_ramp),
    with_mlfqs("mlfqs-recent-1", mlfqs::recent_cpu),
    with_mlfqs("mlfqs-fair-2", || mlfqs::shares(2, 0)),
    with_mlfqs("mlfqs-fair-20", || mlfqs::shares(20, 0)),
    with_mlfqs("mlfqs-nice-2", || mlfqs::shares(2, 5)),
    with_mlfqs("mlfqs-nice-10", || mlfqs::shares(10, 1)),
    with_mlfqs("mlfqs-block", mlfqs::blocked),
    with_mlfqs("mlfqs-dodge", mlfqs::dodger),
    with_priorities("lock-fair", synch::lock_goes_round),
    with_either("lock-stress", synch::lock_stress),
    with_either("sema-stress", synch::semaphore_stress),
    with_priorities("condvar-all", synch::notify_all),
    with_either("condvar-stress", synch::condvar_stress),
    with_priorities("rwlock-share", rwlock::sharing),
    with_priorities("rwlock-writer", rwlock::writer_is_not_overtaken),
    with_either("rwlock-stress", rwlock::stress),
    with_either("palloc-exhaust", memory::frames),
    with_either("malloc-exhaust", memory::heap),
    with_either("thread-exhaust", memory::threads),
    with_either("panic-explicit", panics::explicit),
    with_either("panic-stack-overflow", panics::stack_overflow),
    with_either("panic-stack-leap", panics::stack_leap),
    with_either("panic-own-lock", panics::own_lock),
    with_either("panic-page-fault", panics::page_fault),
    Scenario {
        crowd: bench::MANY as usize,
        ..with_priorities("bench-scheduler", bench::scheduler)
    },
];

pub fn find(name: &[u8]) -> Option<&'static Scenario> {
    SCENARIOS
        .iter()
        .find(|scenario| scenario.name.as_bytes() == name)
}

/// Scenarios take the heap for granted, but the free map of a large disk may have left little.
/// Some of them keep a list of all frames.
fn has_enough_heap() -> bool {
    malloc::free_bytes() >= (16 << 10) + 8 * palloc::free_frames()
}

impl Scenario {
    /// Returns once all of the scenario's threads are gone. `seed` decides its random choices.
    pub fn run(&self, seed: u64) -> Result<(), Unfit> {
        if let Some(needed) = self.policy.filter(|&needed| needed != thread::policy()) {
            return Err(Unfit::Needs(needed));
        }
        if palloc::free_frames() < self.crowd * thread::STACK_PAGES || !has_enough_heap() {
            return Err(Unfit::TooLittleRam);
        }
        stage::perform(self.name, seed, self.body);
        Ok(())
    }
}
