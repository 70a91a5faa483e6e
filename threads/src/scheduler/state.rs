//! The scheduler's state, and the lock around it.

use alloc::collections::BinaryHeap;
use core::cmp::Reverse;

use pintos_lib::command_line::Policy;
use pintos_lib::fixed_point::Fixed;

use super::ready_queues::ReadyQueues;
use super::table::{IDLE, Thread, ThreadTable};
use super::turnstile::Turnstiles;
use super::units::{QueueLevel, TIME_SLICE, Ticks};
use crate::cpu::current::{ThreadId, current};
use crate::cpu::interrupt::{IrqGuard, IrqLock};

pub(crate) struct Scheduler {
    pub threads: ThreadTable,
    pub policy: Policy,
    /// The number of ticks since boot.
    pub now: Ticks,
    pub statistics: Statistics,
    pub(super) ready: ReadyQueues,
    pub turnstiles: Turnstiles,
    /// A thread that has exited. It cannot free the stack that it runs on, so the next thread does.
    pub(super) exited: Option<ThreadId>,

    // For `alarm.rs`.
    /// The sleeping threads' alarms, with the earliest on top.
    pub(super) alarms: BinaryHeap<Reverse<Alarm>>,
    pub(super) alarms_set: u32,

    // For `mlfqs.rs`.
    pub load_average: Fixed,
    /// The thread that each tick of this time slice found running.
    pub(super) recently_running: [ThreadId; TIME_SLICE as usize],

    // For `boost.rs`.
    /// The ready threads that are boosted. They are not in `ready`.
    pub(super) boosted: ReadyQueues,
    /// How much of each level's boost budget has been used, in ticks.
    pub(super) boost_ticks_used: [u8; QueueLevel::COUNT],
    /// The thread to run next, because it has just been given a lock or its device has finished.
    pub(super) hand_off: Option<ThreadId>,
}

/// Alarms are ordered by their fields: those for the same tick ring in the order of their setting.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Alarm {
    pub moment: Ticks,
    pub sequence: u32,
    pub thread: ThreadId,
}

/// What the timer interrupts have found running.
#[derive(Clone, Copy, Debug, Default)]
pub struct Statistics {
    pub idle_ticks: u64,
    pub kernel_ticks: u64,
    pub user_ticks: u64,
}

pub(crate) static SCHEDULER: IrqLock<Scheduler> = IrqLock::new(Scheduler {
    threads: ThreadTable::new(),
    policy: Policy::Priority,
    now: Ticks(0),
    statistics: Statistics {
        idle_ticks: 0,
        kernel_ticks: 0,
        user_ticks: 0,
    },
    ready: ReadyQueues::new(),
    turnstiles: Turnstiles::new(),
    exited: None,
    alarms: BinaryHeap::new(),
    alarms_set: 0,
    load_average: Fixed::ZERO,
    recently_running: [IDLE; _],
    boosted: ReadyQueues::new(),
    boost_ticks_used: [0; _],
    hand_off: None,
});

/// The locked scheduler. The methods that may switch threads take this by value, and unlock it.
pub(crate) type SchedulerGuard = IrqGuard<'static, Scheduler>;

/// Turns interrupts off, and locks the scheduler.
// Dozens of functions call this, and one copy keeps the kernel small.
#[inline(never)]
pub(crate) fn lock() -> SchedulerGuard {
    SCHEDULER.lock()
}

impl Scheduler {
    pub fn current(&self) -> &Thread {
        &self.threads[current()]
    }

    pub fn current_mut(&mut self) -> &mut Thread {
        &mut self.threads[current()]
    }
}
