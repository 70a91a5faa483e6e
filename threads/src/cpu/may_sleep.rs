//! The check that every function makes first if it may sleep, like Linux's `might_sleep`.

use super::{interrupt, preemption};

/// Panics if the current thread is in a place where it must not sleep.
///
/// Callers check even when they will not sleep this time, so that the mistake shows on every run.
/// A thread may sleep with interrupts off, because each thread has its own interrupt setting. The
/// drivers never do: to them, interrupts off may mean a handler, the boot or a panic, so they poll.
#[track_caller]
pub(crate) fn assert_may_sleep() {
    assert_may_switch(0);
}

/// The same check for the scheduler, which holds one `IrqLock` of its own.
#[track_caller]
pub(crate) fn assert_may_switch(own_irq_locks: u32) {
    // With `|` this is a single branch, which matters because every lock makes the check.
    let holds_irq_lock = interrupt::irq_locks_held() != own_irq_locks;
    if interrupt::in_handler() | preemption::is_off() | holds_irq_lock {
        report_mistake();
    }
}

#[track_caller]
fn report_mistake() -> ! {
    if interrupt::in_handler() {
        panic!("an interrupt handler must not sleep");
    } else if preemption::is_off() {
        panic!("a thread must not sleep with preemption off");
    } else {
        panic!("a thread must not sleep while it holds an IrqLock");
    }
}
