//! Keeping the CPU for a moment.
//!
//! With preemption off, interrupts still come and threads are still woken, but a switch is put off
//! until the guard drops. On one CPU that is enough to be alone with whatever no handler touches,
//! such as page tables, and it costs two stores where `cli` and `sti` are slow.

use core::marker::PhantomData;
use core::ops::{Deref, DerefMut};
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::{AtomicBool, compiler_fence};

use crate::{interrupt, scheduler};

static IS_OFF: AtomicBool = AtomicBool::new(false);
static IS_DUE: AtomicBool = AtomicBool::new(false);

/// Proof that no other thread runs. The holder must not sleep.
pub struct PreemptionOff {
    was_off: bool,
    _stays_on_its_thread: PhantomData<*const ()>,
}

#[must_use]
pub fn disable() -> PreemptionOff {
    let was_off = IS_OFF.load(Relaxed);
    IS_OFF.store(true, Relaxed);
    compiler_fence(SeqCst);
    PreemptionOff {
        was_off,
        _stays_on_its_thread: PhantomData,
    }
}

impl Drop for PreemptionOff {
    fn drop(&mut self) {
        compiler_fence(SeqCst);
        IS_OFF.store(self.was_off, Relaxed);
        if IS_DUE.load(Relaxed) {
            catch_up();
        }
    }
}

fn catch_up() {
    if interrupt::are_on() {
        scheduler::lock().preempt();
    }
}

/// Asked by the scheduler before it preempts. If so, it is called again when the guard drops.
pub(crate) fn puts_off_switch() -> bool {
    let is_off = IS_OFF.load(Relaxed);
    IS_DUE.store(is_off, Relaxed);
    is_off
}

/// Data that no handler touches. Preemption is off for as long as it is locked, so nobody ever
/// waits for it, and the holder must not sleep.
pub(crate) struct PreemptionLock<T>(spin::Mutex<T>);

impl<T> PreemptionLock<T> {
    pub const fn new(data: T) -> Self {
        Self(spin::Mutex::new(data))
    }

    pub fn lock(&self) -> impl DerefMut<Target = T> {
        assert!(
            !interrupt::in_handler(),
            "a handler must not allocate or free"
        );
        let _off = disable();
        let data = self.0.try_lock().expect("a PreemptionLock is already held");
        Guard { data, _off }
    }
}

struct Guard<'a, T> {
    // Fields drop in this order: unlock first, and only then let other threads in.
    data: spin::MutexGuard<'a, T>,
    _off: PreemptionOff,
}

impl<T> Deref for Guard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.data
    }
}

impl<T> DerefMut for Guard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.data
    }
}
