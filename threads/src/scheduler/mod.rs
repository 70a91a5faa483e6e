//! The scheduler: which thread runs, and how the others wait.
//!
//! All of its state is one value behind one [`IrqLock`]. The ready thread of the highest priority
//! runs, and equals take turns of [`TIME_SLICE`] ticks. The methods that may switch threads
//! consume the guard, because the next thread needs the lock too.

mod donation;
mod inspect;
mod mlfqs;
mod queue;
mod table;
mod wait_list;

use alloc::boxed::Box;
use alloc::collections::BinaryHeap;
use core::cmp::Reverse;
use core::sync::atomic::Ordering::Relaxed;

use pintos_lib::fixed_point::Fixed;

use self::queue::{End, ReadyQueues};
use self::table::{State, Thread, ThreadTable};
pub(crate) use self::wait_list::ListId;
use self::wait_list::WaitLists;
use crate::interrupt::{self, IrqGuard, IrqLock};
use crate::palloc::Frame;
use crate::stack::KernelStack;
use crate::thread::{self, Name, Policy, Priority, Statistics, ThreadId, Ticks};
use crate::{pagedir, switch};

const TIME_SLICE: u8 = 4;

/// The thread that booted the machine. It runs when no other can, and is in no queue.
const IDLE: ThreadId = ThreadId(0);

pub(crate) struct Scheduler {
    pub threads: ThreadTable,
    pub policy: Policy,
    pub now: Ticks,
    pub load_average: Fixed,
    pub statistics: Statistics,
    ready: ReadyQueues,
    wait_lists: WaitLists,
    sleepers: BinaryHeap<Reverse<Alarm>>,
    alarms_set: u32,
    /// Who was charged for each of the last few ticks, under [`Policy::Mlfqs`].
    lately_running: [ThreadId; TIME_SLICE as usize],
    /// A device has woken a thread that is to run before the current one goes on.
    device_waiter_ready: bool,
    /// A thread that has ended. It cannot free the stack that it runs on, so the next one does.
    dead: Option<ThreadId>,
}

/// Alarms for the same moment ring in the order in which they were set.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Alarm {
    moment: Ticks,
    sequence: u32,
    thread: ThreadId,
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
    wait_lists: WaitLists::new(),
    sleepers: BinaryHeap::new(),
    alarms_set: 0,
    lately_running: [IDLE; _],
    device_waiter_ready: false,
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
        self.refresh_priority(id);
        self.wake(id);
    }

    /// Gives a thread that is in no queue a whole turn, after its equals.
    pub fn wake(&mut self, id: ThreadId) {
        self.threads[id].slice_left = TIME_SLICE;
        self.ready.push(&mut self.threads, id, End::Back);
    }

    /// Lets a thread whose device is ready finish its turn at once. Behind its equals, every
    /// disk command would cost it a whole round of their turns.
    pub fn wake_for_device(&mut self, id: ThreadId) {
        if self.threads[id].slice_left == 0 {
            return self.wake(id);
        }
        self.ready.push(&mut self.threads, id, End::Front);
        self.device_waiter_ready |= self.threads[id].priority >= self.current().priority;
    }

    pub fn tick(&mut self) -> Ticks {
        self.now.0 += 1;
        *match (thread::current(), interrupt::INTERRUPTED_USER.load(Relaxed)) {
            (IDLE, _) => &mut self.statistics.idle_ticks,
            (_, true) => &mut self.statistics.user_ticks,
            (_, false) => &mut self.statistics.kernel_ticks,
        } += 1;
        let current = self.current_mut();
        current.slice_left = current.slice_left.saturating_sub(1);
        if self.policy == Policy::Mlfqs {
            self.mlfqs_tick();
        }
        while self
            .sleepers
            .peek()
            .is_some_and(|next| next.0.moment <= self.now)
        {
            let Reverse(alarm) = self.sleepers.pop().expect("just seen");
            self.wake(alarm.thread);
        }
        self.now
    }

    pub fn bury_the_dead(&mut self) {
        if let Some(id) = self.dead.take() {
            self.threads.vacate(id);
        }
    }

    fn is_outranked(&self) -> bool {
        self.ready.highest() > Some(self.current().priority)
    }
}

impl IrqGuard<'_, Scheduler> {
    pub(crate) fn sleep_until(mut self, moment: Ticks) {
        if moment > self.now {
            self.alarms_set = self.alarms_set.wrapping_add(1);
            let alarm = Alarm {
                moment,
                sequence: self.alarms_set,
                thread: thread::current(),
            };
            self.sleepers.push(Reverse(alarm));
            self.block(State::Sleeping);
        }
    }

    pub(crate) fn exit(mut self) -> ! {
        self.dead = Some(thread::current());
        self.block(State::Dead);
        unreachable!("a dead thread ran");
    }

    /// Ends the current thread's turn.
    pub(crate) fn give_way(mut self) {
        self.wake(thread::current());
        self.run_next();
    }

    /// Switches to a thread of higher priority, unless the caller had interrupts off: it may be
    /// a handler, or hold an [`IrqLock`]. The end of the next interrupt catches up.
    pub(crate) fn preempt_if_allowed(self) {
        if self.interrupts_were_on() && self.is_outranked() {
            self.step_aside();
        }
    }

    pub(crate) fn preempt_after_interrupt(mut self) {
        let device_waiter_ready = core::mem::take(&mut self.device_waiter_ready);
        if thread::current() == IDLE {
            self.run_next();
        } else if self.current().slice_left == 0 {
            self.give_way();
        } else if device_waiter_ready || self.is_outranked() {
            self.step_aside();
        }
    }

    /// Lets one thread go first, and keeps the rest of the current thread's turn.
    fn step_aside(mut self) {
        let Scheduler { ready, threads, .. } = &mut *self;
        let next = ready.pop(threads).expect("a thread is ready");
        ready.push(threads, thread::current(), End::Front);
        self.switch_to(next);
    }

    fn block(mut self, state: State) {
        assert!(thread::current() != IDLE, "the idle thread must not sleep");
        self.current_mut().state = state;
        self.run_next();
    }

    fn run_next(mut self) {
        let Scheduler { ready, threads, .. } = &mut *self;
        let next = ready.pop(threads).unwrap_or(IDLE);
        self.switch_to(next);
    }

    fn switch_to(mut self, next: ThreadId) {
        let previous = thread::current();
        if previous == IDLE {
            self.threads[IDLE].state = State::Ready;
        }
        self.threads[next].state = State::Running;
        if next == previous {
            return;
        }
        if let Some(directory) = self.threads[next].directory {
            // SAFETY: interrupts are off, and a directory leaves its thread when it is dropped.
            unsafe { pagedir::load(directory) };
        }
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
