//! Kernel threads: making them, and what a thread can ask about or do to itself.
//!
//! A thread ends by returning from its closure.

use alloc::boxed::Box;
use core::arch::asm;
use core::fmt;
use core::ops::{Add, Sub};
use core::sync::atomic::{AtomicBool, AtomicU16, Ordering::Relaxed};

use arrayvec::{ArrayString, ArrayVec};
pub use pintos_lib::command_line::Policy;
use pintos_lib::fixed_point::Fixed;

use crate::palloc::Frame;
use crate::scheduler::{self, Place};
pub use crate::stack::STACK_PAGES;
use crate::{OutOfMemory, interrupt};

pub const TICKS_PER_SECOND: u64 = 100;

/// A thread's place in the thread table. A later thread may get it again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ThreadId(pub(crate) u16);

/// Longer names are cut short.
pub type Name = ArrayString<16>;

/// How urgent a thread is. What follows from that depends on the [`Policy`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Priority(u8);

impl Priority {
    pub const MIN: Self = Self(0);
    pub const DEFAULT: Self = Self(31);
    pub const MAX: Self = Self(63);

    /// The nearest priority that exists.
    pub fn clamped(level: i32) -> Self {
        Self(level.clamp(Self::MIN.level(), Self::MAX.level()) as u8)
    }

    pub const fn level(self) -> i32 {
        self.0 as i32
    }
}

impl fmt::Display for Priority {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A length of time, or a moment counted from boot, in timer interrupts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ticks(pub i64);

impl Ticks {
    pub const fn from_seconds(seconds: i64) -> Self {
        Self(seconds * TICKS_PER_SECOND as i64)
    }
}

impl Add for Ticks {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl Sub for Ticks {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

/// What the timer interrupts found running.
#[derive(Clone, Copy, Debug, Default)]
pub struct Statistics {
    pub idle_ticks: u64,
    pub kernel_ticks: u64,
    pub user_ticks: u64,
}

/// Kept outside the scheduler, so that an uncontended lock can read it with interrupts on.
pub(crate) static CURRENT: AtomicU16 = AtomicU16::new(0);

pub fn current() -> ThreadId {
    ThreadId(CURRENT.load(Relaxed))
}

/// A copy of the current thread's flag, which every return to user mode looks at.
pub(crate) static CURRENT_IS_CANCELLED: AtomicBool = AtomicBool::new(false);

/// A wait was cut short by [`cancel`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cancelled;

/// Tells a thread to end, and cuts its cancellable waits short from now on. Its other waits go on.
/// May run in a handler.
///
/// Ids are reused, so the caller must know that the thread has not ended.
pub fn cancel(id: ThreadId) {
    let mut scheduler = scheduler::lock();
    scheduler.cancel(id);
    scheduler.preempt_if_allowed();
}

pub fn is_cancelled() -> bool {
    CURRENT_IS_CANCELLED.load(Relaxed)
}

/// Starts scheduling, with `main` as the first thread. The caller goes on as the idle thread.
pub fn start(policy: Policy, main: impl FnOnce() + Send + 'static) -> ! {
    scheduler::lock().policy = policy;
    spawn("main", Priority::DEFAULT, main).expect("no memory for the main thread");
    // Interrupts are still off, so `spawn` could not switch to it.
    scheduler::lock().preempt();
    loop {
        // SAFETY: the idle thread holds no guard. Whatever wakes a thread also switches to it.
        unsafe { asm!("sti", "hlt") };
    }
}

/// Starts a thread, which runs at once if it outranks the caller.
pub fn spawn(
    name: &str,
    priority: Priority,
    body: impl FnOnce() + Send + 'static,
) -> Result<ThreadId, OutOfMemory> {
    spawn_with_frames(name, priority, Frame::allocate, body)
}

/// Like [`spawn`], with the stack's frames taken from `allocate`.
pub fn spawn_with_frames(
    name: &str,
    priority: Priority,
    mut allocate: impl FnMut() -> Result<Frame, OutOfMemory>,
    body: impl FnOnce() + Send + 'static,
) -> Result<ThreadId, OutOfMemory> {
    let body = Box::try_new(body)?;
    let mut frames = ArrayVec::<Frame, STACK_PAGES>::new();
    while !frames.is_full() {
        frames.push(allocate()?);
    }

    // On failure the guard drops before `body`, whose destructor may sleep.
    let mut scheduler = scheduler::lock();
    let id = scheduler.threads.vacancy()?;
    scheduler.admit(id, short_name(name), priority, frames, body);
    scheduler.preempt_if_allowed();
    Ok(id)
}

/// As much of `name` as a thread keeps.
pub fn short_name(name: &str) -> Name {
    Name::from(&name[..name.floor_char_boundary(Name::new().capacity())]).unwrap_or_default()
}

/// Where every new thread begins.
pub(crate) extern "C" fn thread_entry() -> ! {
    let mut scheduler = scheduler::lock();
    scheduler.bury_the_dead();
    scheduler.unstarted -= 1;
    let body = scheduler.current_mut().body.take();
    drop(scheduler);
    // SAFETY: a new thread holds no guard.
    unsafe { interrupt::enable() };
    body.expect("a new thread has a body")();
    scheduler::lock().exit()
}

/// Ends the current thread's turn: all ready threads of its rank run first.
pub fn yield_now() {
    interrupt::assert_may_sleep();
    scheduler::lock().requeue(Place::Back);
}

/// Yields if the current thread's turn is about to end, so that it then runs a while undisturbed.
pub fn yield_if_turn_is_ending() {
    interrupt::assert_may_sleep();
    let mut scheduler = scheduler::lock();
    if scheduler.turn_is_ending(current()) {
        scheduler.requeue(Place::Back);
    }
}

/// Lets the threads that the caller has just made or woken run first, where that is cheap. It waits
/// behind bystanders only so that threads that have yet to start do not pile up.
pub fn yield_to_woken() {
    const UNSTARTED_MAX: usize = 8;
    interrupt::assert_may_sleep();
    let scheduler = scheduler::lock();
    let has_bystanders = scheduler.ready.count() > scheduler.unstarted;
    if scheduler.ready.has_woken(scheduler.current().rank) {
        scheduler.requeue(Place::Interrupted);
    } else if !has_bystanders || scheduler.unstarted >= UNSTARTED_MAX {
        scheduler.requeue(Place::Back);
    }
}

pub fn now() -> Ticks {
    scheduler::lock().now
}

/// Returns at once if `duration` is not positive.
pub fn sleep(duration: Ticks) {
    let _off = interrupt::disable();
    sleep_until(now() + duration);
}

pub fn sleep_until(moment: Ticks) {
    interrupt::assert_may_sleep();
    scheduler::lock().sleep_until(moment);
}

/// Advances the clock and returns the new time. Only the timer's handler calls this.
pub fn tick() -> Ticks {
    assert!(interrupt::in_handler());
    scheduler::lock().tick()
}

pub fn name() -> Name {
    scheduler::lock().current().name
}

/// The current thread's priority, donations included.
pub fn priority() -> Priority {
    scheduler::lock().current().priority
}

/// Has no effect under [`Policy::Mlfqs`].
pub fn set_priority(priority: Priority) {
    let mut scheduler = scheduler::lock();
    if scheduler.policy != Policy::Mlfqs {
        scheduler.current_mut().base_priority = priority;
        scheduler.refresh_priority(current());
        scheduler.preempt_if_allowed();
    }
}

pub fn nice() -> i32 {
    scheduler::lock().current().nice.into()
}

/// Niceness runs from -20 to 20. Under [`Policy::Mlfqs`] a nicer thread gets less of the CPU.
pub fn set_nice(nice: i32) {
    let mut scheduler = scheduler::lock();
    scheduler.current_mut().nice = nice.clamp(-20, 20) as i8;
    scheduler.refresh_priority(current());
    scheduler.preempt_if_allowed();
}

/// A decaying count of the ticks that the current thread has used, under [`Policy::Mlfqs`].
pub fn recent_cpu() -> Fixed {
    scheduler::lock().current().recent_cpu
}

/// How many threads wanted the CPU over the last minute or so, under [`Policy::Mlfqs`].
pub fn load_average() -> Fixed {
    scheduler::lock().load_average
}

pub fn policy() -> Policy {
    scheduler::lock().policy
}

/// How many threads exist, the idle thread included.
pub fn count() -> usize {
    scheduler::lock().threads.count()
}

/// How many threads wait for nothing but the CPU.
pub fn ready_count() -> usize {
    scheduler::lock().ready.count()
}

pub fn statistics() -> Statistics {
    scheduler::lock().statistics
}
