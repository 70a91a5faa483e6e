//! Scenarios that exercise the scheduler from inside the kernel, and print what they observe.
//!
//! A scenario only reports. The manifests in `cases/` say what it must print. Those that share
//! a name with a test of a course's Pintos print the lines that its checkers read.

#![no_std]

extern crate alloc;

mod aging;
mod alarm;
mod bench;
mod boost;
mod bsd_model;
mod cancel;
mod convoy;
mod cpu_bound;
mod donation;
mod fair;
mod fpu;
mod guards;
mod hangs;
mod matmul;
mod memory;
mod mlfqs;
mod panics;
mod priority;
mod rwlock;
mod stage;
mod stress;
mod string;
mod synch;

use core::fmt;

use threads::thread::{self, Policy};
use threads::{malloc, palloc};

pub struct Scenario {
    name: &'static str,
    /// The scheduler that it needs, if only one will do.
    policy: Option<Policy>,
    /// How many threads it starts, if that is more than the usual RAM has room for.
    threads: usize,
    body: fn(),
}

/// Why a scenario cannot be run on this machine.
pub enum Unfit {
    Needs(Policy),
    TooLittleRam,
}

impl fmt::Display for Unfit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Needs(policy) => {
                let name = policy.name();
                write!(
                    f,
                    "tests another scheduler: give the kernel option -sched={name}"
                )
            }
            Self::TooLittleRam => f.write_str("needs more RAM: give pintos -m 64"),
        }
    }
}

const fn with_fair(name: &'static str, body: fn()) -> Scenario {
    Scenario {
        policy: Some(Policy::Fair),
        ..with_any(name, body)
    }
}

const fn with_priorities(name: &'static str, body: fn()) -> Scenario {
    Scenario {
        policy: Some(Policy::Priority),
        ..with_any(name, body)
    }
}

const fn with_aging(name: &'static str, body: fn()) -> Scenario {
    Scenario {
        policy: Some(Policy::Aging),
        ..with_any(name, body)
    }
}

const fn with_mlfqs(name: &'static str, body: fn()) -> Scenario {
    Scenario {
        policy: Some(Policy::Mlfqs),
        ..with_any(name, body)
    }
}

const fn with_any(name: &'static str, body: fn()) -> Scenario {
    Scenario {
        name,
        policy: None,
        threads: 0,
        body,
    }
}

static SCENARIOS: &[Scenario] = &[
    with_any("alarm-single", || alarm::staggered(1)),
    with_any("alarm-multiple", || alarm::staggered(7)),
    with_any("alarm-simultaneous", alarm::simultaneous),
    with_priorities("alarm-priority", alarm::by_priority),
    with_any("alarm-zero", || alarm::exact(0)),
    with_any("alarm-negative", || alarm::exact(-100)),
    with_any("alarm-one", || alarm::exact(1)),
    with_any("alarm-no-busy-wait", alarm::not_ready),
    with_any("alarm-idle", alarm::leaves_the_cpu_idle),
    with_priorities("priority-change", priority::change),
    with_priorities("priority-change-2", priority::change_upward),
    with_priorities("priority-preempt", priority::preempt),
    with_priorities("priority-fifo", priority::fifo),
    with_priorities("priority-slice", priority::slice),
    with_priorities("priority-sema", priority::semaphore),
    with_priorities("priority-condvar", priority::condvar),
    with_priorities("priority-starve", priority::starve),
    with_priorities("priority-starve-sema", priority::starve_after_waking),
    with_any("priority-ignored", priority::ignored),
    with_priorities("priority-donate-one", donation::one_lock),
    with_priorities("priority-donate-multiple", donation::two_locks),
    with_priorities("priority-donate-multiple2", donation::lesser_first),
    with_priorities("priority-donate-nest", donation::nested),
    with_priorities("priority-donate-sema", donation::to_a_sleeper),
    with_priorities("priority-donate-lower", donation::outlasts_lowering),
    with_priorities("priority-donate-chain", donation::chain),
    with_priorities("priority-donate-heir", donation::to_the_next_owner),
    with_priorities("priority-preservation", donation::preserved),
    with_aging("priority-aging", aging::ends_starvation),
    with_aging("aging-rise", aging::rise_and_fall),
    with_aging("aging-holder", aging::from_a_donation),
    with_aging("aging-donor", aging::into_a_donation),
    with_aging("aging-many", aging::among_many).starting(78),
    with_priorities("st-matmul", || matmul::multiply(1)),
    with_priorities("mt-matmul-2", || matmul::multiply(2)),
    with_priorities("mt-matmul-4", || matmul::multiply(4)),
    with_priorities("mt-matmul-16", || matmul::multiply(16)),
    with_fair("smfs-starve-0", || fair::nobody_starves(0)),
    with_fair("smfs-starve-1", || fair::nobody_starves(1)),
    with_fair("smfs-starve-2", || fair::nobody_starves(2)),
    with_fair("smfs-starve-4", || fair::nobody_starves(4)),
    with_fair("smfs-starve-8", || fair::nobody_starves(8)),
    with_fair("smfs-starve-16", || fair::nobody_starves(16)),
    with_fair("smfs-starve-64", || fair::nobody_starves(64)).starting(65),
    with_fair("smfs-starve-256", || fair::nobody_starves(256)).starting(257),
    with_fair("smfs-hierarchy-8", || fair::hierarchy(8)),
    with_fair("smfs-hierarchy-16", || fair::hierarchy(16)),
    with_fair("smfs-hierarchy-32", || fair::hierarchy(32)),
    with_fair("smfs-hierarchy-64", || fair::hierarchy(64)).starting(64),
    with_fair("smfs-hierarchy-256", || fair::hierarchy(256)).starting(256),
    with_fair("smfs-prio-change", fair::priority_change),
    with_fair("smfs-shares", fair::shares),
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
    with_mlfqs("mlfqs-turns", mlfqs::round_robin),
    with_mlfqs("mlfqs-decay", mlfqs::decay_while_blocked),
    with_priorities("turn-order", boost::order),
    with_priorities("turn-overtime", boost::holder),
    with_priorities("turn-relay", boost::relay),
    with_priorities("turn-launch", boost::launch),
    with_any("convoy-handover", convoy::handovers),
    with_any("convoy-spawn", convoy::newcomers),
    with_priorities("convoy-disk", convoy::disk),
    with_priorities("convoy-poller", convoy::poller),
    with_priorities("convoy-ring", convoy::ring).starting(64),
    with_priorities("cancel-sema", cancel::semaphore),
    with_priorities("cancel-condvar", cancel::condvar),
    with_any("fp-kasm", fpu::kept_apart),
    with_any("fp-kinit", fpu::starts_clean),
    with_any("fp-snapshot", fpu::snapshot),
    with_priorities("guards-nest", guards::out_of_order),
    with_priorities("lock-fair", synch::lock_goes_round),
    with_priorities("sema-fair", synch::semaphore_goes_round),
    with_any("lock-stress", synch::lock_stress),
    with_any("sema-stress", synch::semaphore_stress),
    with_priorities("condvar-all", synch::notify_all),
    with_any("condvar-stress", synch::condvar_stress),
    with_priorities("rwlock-share", rwlock::sharing),
    with_priorities("rwlock-writer", rwlock::writer_is_not_overtaken),
    with_any("rwlock-stress", rwlock::stress),
    with_any("palloc-exhaust", memory::frames),
    with_any("malloc-exhaust", memory::heap),
    with_any("thread-exhaust", memory::threads),
    with_any("stack-depth", memory::stack_depth),
    with_any("string-functions", string::functions),
    with_any("panic-explicit", panics::explicit),
    with_any("panic-stack-overflow", panics::stack_overflow),
    with_any("panic-stack-leap", panics::stack_leap),
    with_any("panic-own-lock", panics::own_lock),
    with_any("panic-preemption-off", panics::sleep_with_preemption_off),
    with_any("panic-irq-lock", panics::lock_under_irq_lock),
    with_any("panic-page-fault", panics::wild_read),
    with_priorities("hang-deadlock", hangs::deadlock_and_spin),
    with_priorities("bench-scheduler", bench::scheduler).starting(bench::MANY as usize),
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
    const fn starting(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Returns once all of the scenario's threads are gone. `seed` decides its random choices.
    pub fn run(&self, seed: u64) -> Result<(), Unfit> {
        if let Some(needed) = self.policy.filter(|&needed| needed != thread::policy()) {
            return Err(Unfit::Needs(needed));
        }
        if palloc::free_frames() < self.threads * thread::STACK_PAGES || !has_enough_heap() {
            return Err(Unfit::TooLittleRam);
        }
        stage::perform(self.name, seed, self.body);
        Ok(())
    }
}
