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
    assert!(
        !interrupt::in_handler(),
        "an interrupt handler must not sleep"
    );
    assert!(
        !preemption::is_off(),
        "a thread must not sleep with preemption off"
    );
    assert!(
        interrupt::irq_locks_held() == own_irq_locks,
        "a thread must not sleep while it holds an IrqLock"
    );
}
