//! The life of a kernel thread: its creation, its first run, its cancellation and its exit.

use alloc::boxed::Box;
use core::mem;

use super::state::{SCHEDULER, Scheduler, lock};
use super::table::{Name, Thread, ThreadState};
use super::units::Priority;
use crate::cpu::current::{self, ThreadId, current};
use crate::cpu::{fpu, interrupt, preemption, switch};
use crate::memory::palloc::Frame;
use crate::memory::stack::KernelStack;
use crate::trace;

/// Allocates all the memory that the scheduler will ever need.
pub(crate) fn init(thread_limit: usize) {
    let mut scheduler = lock();
    scheduler.threads.init(thread_limit);
    scheduler.turnstiles.init(thread_limit);
    scheduler.alarms.reserve_exact(thread_limit);
    preemption::set_reschedule(|| lock().preempt());
}

impl Scheduler {
    /// Creates a ready thread in the slot `id`, whose stack gets the page frames `frames`.
    pub fn create(
        &mut self,
        id: ThreadId,
        name: Name,
        priority: Priority,
        frames: impl IntoIterator<Item = Frame>,
        body: Box<dyn FnOnce() + Send>,
    ) {
        let stack = KernelStack::new(id.0.into(), frames);
        let below_fpu_area = fpu::save_area(stack.top()) as usize;
        self.threads[id] = Thread {
            // SAFETY: the stack has just been mapped, and its thread has not run.
            stack_pointer: unsafe { switch::prepare(below_fpu_area, thread_entry) },
            stack: Some(stack),
            body: Some(body),
            nice: self.current().nice,
            recent_cpu: self.current().recent_cpu,
            ..Thread::new(name, priority, ThreadState::Unqueued)
        };
        trace!(Created(id.0, name.as_bytes(), priority.value() as u8));
        self.refresh_priority(id);
        self.renew_time_slice(id);
        self.wake(id);
    }

    /// Marks a thread as cancelled, and wakes it if it is in a cancellable wait.
    pub fn cancel(&mut self, id: ThreadId) {
        self.threads[id].is_cancelled = true;
        current::set_current(current(), self.current().is_cancelled);
        if let ThreadState::Waiting(turnstile) = self.threads[id].state
            && mem::take(&mut self.threads[id].in_cancellable_wait)
        {
            self.turnstiles.remove(&mut self.threads, turnstile, id);
            self.wake(id);
        }
    }
}

/// The whole life of a thread. The first context switch to a new thread "returns" here.
extern "C" fn thread_entry() -> ! {
    // Finish the context switch as `switch_to` would, though this thread has no guard to drop.
    // SAFETY: interrupts are off, and the previous thread does not run until we switch to it.
    let mut scheduler = unsafe { SCHEDULER.take_over() };
    scheduler.free_exited_thread();
    let body = scheduler.current_mut().body.take();
    drop(scheduler);
    // SAFETY: a new thread holds no other guard.
    unsafe { interrupt::enable() };

    body.expect("a new thread has a body")();

    let mut scheduler = lock();
    fpu::give_up_ownership();
    scheduler.exited = Some(current());
    scheduler.block(ThreadState::Dead);
    unreachable!("a dead thread ran");
}
