//! The scheduler: which thread runs, and how the others wait.
//!
//! All of its state is one value behind one [`IrqLock`]. The [`Rules`] give each thread a rank. A
//! ready thread of the highest rank runs, and equals take [`turns`].
//!
//! The current thread loses the CPU in one of three ways:
//!
//! - `block`: it waits, and is in no ready queue until somebody wakes it.
//! - `requeue`: it stays ready, at the [`Place`] that it names.
//! - `preempt`: the scheduler requeues it, if its turn is over or another thread has to go first.
//!
//! These methods consume the guard, because the next thread needs the lock too.

mod alarm;
mod donation;
mod inspect;
mod mlfqs;
mod queue;
mod rules;
mod table;
mod turns;
mod wait_list;

use alloc::boxed::Box;
use alloc::collections::BinaryHeap;
use core::cmp::Reverse;
use core::mem;
use core::sync::atomic::Ordering::Relaxed;

use pintos_lib::fixed_point::Fixed;

use self::alarm::Alarm;
use self::rules::Rules;
use self::table::{State, Thread, ThreadTable};
pub(crate) use self::turns::Place;
use self::turns::ReadyQueues;
pub(crate) use self::wait_list::ListId;
use self::wait_list::WaitLists;
use crate::interrupt::{self, IrqGuard, IrqLock};
use crate::palloc::Frame;
use crate::stack::KernelStack;
use crate::thread::{self, Name, Policy, Priority, Statistics, ThreadId, Ticks};
use crate::{fpu, pagedir, preemption, switch, trace};

/// The thread that booted the machine. It runs when no other can, and is in no queue.
const IDLE: ThreadId = ThreadId(0);

pub(crate) struct Scheduler {
    pub threads: ThreadTable,
    pub policy: Policy,
    pub now: Ticks,
    pub load_average: Fixed,
    pub statistics: Statistics,
    pub ready: ReadyQueues,
    /// How many of the ready threads have never run.
    pub unstarted: usize,
    wait_lists: WaitLists,
    sleepers: BinaryHeap<Reverse<Alarm>>,
    alarms_set: u32,
    /// Who was charged for each of the last few ticks, under [`Policy::Mlfqs`].
    lately_running: [ThreadId; mlfqs::PERIOD],
    /// A lock or a device lies idle until a woken thread runs, so an equal has to step aside.
    handing_over: bool,
    /// A thread that has ended. It cannot free the stack that it runs on, so the next one does.
    dead: Option<ThreadId>,
}

pub(crate) static SCHEDULER: IrqLock<Scheduler> = IrqLock::new(Scheduler {
    threads: ThreadTable::new(),
    policy: Policy::Priority,
    now: Ticks(0),
    load_average: Fixed::ZERO,
    statistics: Statistics {
        idle_ticks: 0,
        kernel_ticks: 0,
        user_ticks: 0,
    },
    ready: ReadyQueues::new(),
    unstarted: 0,
    wait_lists: WaitLists::new(),
    sleepers: BinaryHeap::new(),
    alarms_set: 0,
    lately_running: [IDLE; _],
    handing_over: false,
    dead: None,
});

#[inline(never)]
pub(crate) fn lock() -> IrqGuard<'static, Scheduler> {
    SCHEDULER.lock()
}

/// Takes all the memory that the scheduler will ever need.
pub(crate) fn init(thread_limit: usize) {
    let mut scheduler = lock();
    scheduler.threads.init(thread_limit);
    scheduler.wait_lists.init(thread_limit);
    scheduler.sleepers.reserve_exact(thread_limit);
}

impl Scheduler {
    pub fn current(&self) -> &Thread {
        &self.threads[thread::current()]
    }

    pub fn current_mut(&mut self) -> &mut Thread {
        &mut self.threads[thread::current()]
    }

    fn rules(&self) -> &'static dyn Rules {
        rules::of(self.policy)
    }

    /// Makes a ready thread in the vacant place `id`.
    pub fn admit(
        &mut self,
        id: ThreadId,
        name: Name,
        priority: Priority,
        frames: impl IntoIterator<Item = Frame>,
        body: Box<dyn FnOnce() + Send>,
    ) {
        let mut stack = KernelStack::new(id.0.into(), frames);
        self.threads[id] = Thread {
            nice: self.current().nice,
            recent_cpu: self.current().recent_cpu,
            stack_pointer: switch::prepare(&mut stack, thread::thread_entry),
            stack: Some(stack),
            body: Some(body),
            ..Thread::new(name, priority)
        };
        self.unstarted += 1;
        trace!(Created(id.0, name.as_bytes(), priority.level() as u8));
        self.refresh_priority(id);
        self.wake(id);
    }

    /// Works out a thread's priority and rank again, and moves it in the queue that it is in. A
    /// change passes on to the holder of the lock that it waits for, and so down the chain.
    pub fn refresh_priority(&mut self, id: ThreadId) {
        let mut next = Some(id).filter(|&id| id != IDLE);
        while let Some(id) = next.take() {
            let priority = self.rules().priority(self, id);
            let rank = self.rules().rank(priority);
            self.threads[id].priority = priority;
            self.trace_priority(id);
            if rank == self.threads[id].rank {
                return;
            }
            match self.threads[id].state {
                State::Ready(_) => {
                    self.ready.remove(&mut self.threads, id);
                    self.threads[id].rank = rank;
                    self.ready.push(&mut self.threads, id, Place::Back);
                }
                State::Waiting(list) => {
                    let list = &mut self.wait_lists[list];
                    list.waiters.remove(&mut self.threads, id);
                    self.threads[id].rank = rank;
                    list.waiters.insert_by_rank(&mut self.threads, id);
                    next = list.lock.map(|lock| lock.holder);
                }
                _ => self.threads[id].rank = rank,
            }
        }
    }

    pub fn tick(&mut self) -> Ticks {
        self.now.0 += 1;
        let running = thread::current();
        *match (running, interrupt::INTERRUPTED_USER.load(Relaxed)) {
            (IDLE, _) => &mut self.statistics.idle_ticks,
            (_, true) => &mut self.statistics.user_ticks,
            (_, false) => &mut self.statistics.kernel_ticks,
        } += 1;
        if running != IDLE {
            self.charge_a_tick(running);
        }
        self.rules().tick(self);
        self.ring_alarms();
        self.now
    }

    pub fn bury_the_dead(&mut self) {
        if let Some(id) = self.dead.take() {
            self.threads.vacate(id);
        }
    }
}

impl IrqGuard<'_, Scheduler> {
    fn block(mut self, state: State) {
        assert!(thread::current() != IDLE, "the idle thread must not sleep");
        self.current_mut().state = state;
        self.current_mut().ticks_since_wait = 0;
        self.trace_block();
        self.run_next();
    }

    pub(crate) fn exit(mut self) -> ! {
        fpu::disown();
        self.dead = Some(thread::current());
        self.block(State::Dead);
        unreachable!("a dead thread ran");
    }

    pub(crate) fn requeue(mut self, place: Place) {
        let Scheduler { ready, threads, .. } = &mut *self;
        ready.push(threads, thread::current(), place);
        self.run_next();
    }

    /// Called at the end of each device interrupt, and through [`Self::preempt_if_allowed`].
    pub(crate) fn preempt(mut self) {
        if preemption::puts_off_switch() {
            return;
        }
        let handing_over = mem::take(&mut self.handing_over);
        if thread::current() == IDLE {
            self.threads[IDLE].state = State::Ready(Place::Back);
            self.run_next();
        } else if !self.has_time_left(thread::current()) {
            self.requeue(Place::Back);
        } else if handing_over || self.ready.highest() > Some(self.current().rank) {
            self.requeue(Place::Interrupted);
        }
    }

    /// For whoever has woken a thread or changed a priority. A caller that had interrupts off may
    /// be a handler, or hold an [`IrqLock`]. The end of the next interrupt then catches up.
    pub(crate) fn preempt_if_allowed(self) {
        if self.interrupts_were_on() {
            self.preempt();
        }
    }

    fn run_next(mut self) {
        self.handing_over = false;
        let (previous, next) = (thread::current(), self.take_next().unwrap_or(IDLE));
        self.threads[next].state = State::Running;
        if next == previous {
            return;
        }
        if let Some(directory) = self.threads[next].directory {
            // SAFETY: interrupts are off, and a directory leaves its thread when it is dropped.
            unsafe { pagedir::load(directory) };
        }
        fpu::switch(previous, next);
        trace!(ContextSwitch(next.0));
        thread::CURRENT.store(next.0, Relaxed);
        thread::CURRENT_IS_CANCELLED.store(self.threads[next].cancelled, Relaxed);
        let resume = self.threads[next].stack_pointer;
        let save = &raw mut self.threads[previous].stack_pointer;
        let _off = self.unlock();
        // SAFETY: interrupts are off, `next` was not running, and the table never moves.
        unsafe { switch::switch_threads(save, resume) };
        lock().bury_the_dead();
    }
}
