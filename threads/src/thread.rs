//! Kernel threads: creating them, and what a thread can do to itself or ask about itself.
//!
//! A thread is a closure with a kernel stack, and exits by returning from the closure. This file is
//! the scheduler's public face. The thread control block is `Thread`, in `scheduler/table.rs`.
//!
//! Only the functions that say so may sleep.

use alloc::boxed::Box;
use core::arch::asm;

use arrayvec::ArrayVec;
pub use pintos_lib::command_line::Policy;
use pintos_lib::fixed_point::Fixed;

pub use crate::cpu::current::{ThreadId, current, is_cancelled};
use crate::cpu::interrupt;
use crate::cpu::may_sleep::assert_may_sleep;
use crate::memory::OutOfMemory;
use crate::memory::palloc::Frame;
pub use crate::memory::stack::STACK_PAGES;
use crate::scheduler;
pub use crate::scheduler::{Name, Priority, Statistics, TICKS_PER_SECOND, Ticks};

/// Starts scheduling, with `main` as the first thread. The caller goes on as the idle thread.
pub fn start(policy: Policy, main: impl FnOnce() + Send + 'static) -> ! {
    scheduler::lock().policy = policy;
    spawn("main", Priority::DEFAULT, main).expect("no memory for the main thread");
    // Interrupts are still off, so `spawn` could not switch to the new thread.
    scheduler::lock().preempt();
    loop {
        // SAFETY: the idle thread holds no guard. An interrupt that wakes a thread switches to it.
        unsafe { asm!("sti", "hlt") };
    }
}

/// Creates a thread that runs `body`. If its queue level is higher than the caller's, it runs at
/// once. Sleeps only if it fails and dropping `body` sleeps.
pub fn spawn(
    name: &str,
    priority: Priority,
    body: impl FnOnce() + Send + 'static,
) -> Result<ThreadId, OutOfMemory> {
    spawn_with_frames(name, priority, Frame::allocate, body)
}

/// Like [`spawn`], with the stack's frames taken from `allocate`. May sleep if `allocate` does.
// Not inlined, so that `break thread_create` stops here.
#[inline(never)]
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

    // If the table is full, the guard drops before `body`, whose destructor may sleep.
    let mut scheduler = scheduler::lock();
    let id = scheduler.threads.allocate()?;
    scheduler.create(id, short_name(name), priority, frames, body);
    scheduler.preempt_if_allowed();
    Ok(id)
}

/// Returns as much of `name` as a thread keeps.
pub fn short_name(name: &str) -> Name {
    Name::from(&name[..name.floor_char_boundary(Name::new().capacity())]).unwrap_or_default()
}

/// The error of a cancellable wait that [`cancel`] has cut short.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cancelled;

/// Tells a thread to exit. May be called by an interrupt handler.
///
/// This is deferred cancellation: the thread goes on until it looks at [`is_cancelled`], or until a
/// cancellable wait fails. Its other waits are not cut short. Ids are reused, so the caller must
/// know that the thread has not exited.
pub fn cancel(id: ThreadId) {
    let mut scheduler = scheduler::lock();
    scheduler.cancel(id);
    scheduler.preempt_if_allowed();
}

/// Ends the current thread's time slice, so that its ready equals run first. Must be called where
/// sleeping is allowed, like the other ways to yield.
pub fn yield_now() {
    assert_may_sleep();
    scheduler::lock().yield_now();
}

/// Makes the equals that the caller creates next wait until it blocks or its time slice ends. If
/// that slice is nearly over, the caller first yields and gets a new one.
///
/// This cannot be promised under [`Policy::Mlfqs`], whose slices end by the clock, and which may
/// give a new thread a higher priority than its creator.
pub fn stay_ahead_of_new_threads() {
    // The next tick may come at once, and on a busy host the one after it too.
    if scheduler::lock().current().ticks_left <= 2 {
        yield_now();
    }
    // New threads are boosted. If the caller were not, they would pass it whenever it is preempted.
    scheduler::lock().boost(current());
}

/// Lets the equals that have just been created or woken run first. The caller waits as if it had
/// just been woken too, so it keeps ahead of CPU-bound threads as far as the wake-up boost allows.
pub fn yield_to_woken() {
    assert_may_sleep();
    scheduler::lock().yield_to_boosted();
}

/// Returns the number of ticks since boot.
pub fn now() -> Ticks {
    scheduler::lock().now
}

/// Sleeps for `duration`. Returns at once if that is not positive.
pub fn sleep(duration: Ticks) {
    let _off = interrupt::disable();
    sleep_until(now() + duration);
}

/// Sleeps until the tick `moment`. Returns at once if that has come.
pub fn sleep_until(moment: Ticks) {
    assert_may_sleep();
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

/// Returns the current thread's effective priority, which includes donations and aging.
pub fn priority() -> Priority {
    scheduler::lock().current().priority
}

/// Sets the current thread's own priority, and yields if another thread is now more urgent. Has no
/// effect under [`Policy::Mlfqs`].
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

/// Sets the niceness, from -20 to 20. Under [`Policy::Mlfqs`] a nicer thread gets less of the CPU.
pub fn set_nice(nice: i32) {
    let mut scheduler = scheduler::lock();
    scheduler.current_mut().nice = nice.clamp(-20, 20) as i8;
    scheduler.refresh_priority(current());
    scheduler.preempt_if_allowed();
}

/// Returns a decaying count of the ticks that the current thread has used, under [`Policy::Mlfqs`].
pub fn recent_cpu() -> Fixed {
    scheduler::lock().current().recent_cpu
}

/// Returns how many threads wanted the CPU over the last minute or so, under [`Policy::Mlfqs`].
pub fn load_average() -> Fixed {
    scheduler::lock().load_average
}

pub fn policy() -> Policy {
    scheduler::lock().policy
}

/// Returns how many threads exist, the idle thread included.
pub fn count() -> usize {
    scheduler::lock().threads.count()
}

/// Returns how many threads wait for nothing but the CPU.
pub fn ready_count() -> usize {
    scheduler::lock().ready_count()
}

pub fn statistics() -> Statistics {
    scheduler::lock().statistics
}
