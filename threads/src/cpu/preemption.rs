//! Critical sections that leave interrupts on.
//!
//! With preemption off, handlers still run and may wake threads, but any context switch is
//! deferred until the last guard drops. On one CPU that protects whatever no handler touches, such
//! as page tables. It is much cheaper than `cli` and `sti`, which are slow under QEMU.
//!
//! Nothing in this file sleeps.

use core::marker::PhantomData;
use core::ops::{Deref, DerefMut};
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::{AtomicBool, AtomicU32, compiler_fence};

use super::interrupt;

/// How many [`PreemptionOff`] guards exist. No context switch happens unless this is 0, so they
/// all belong to the current thread.
static GUARDS: AtomicU32 = AtomicU32::new(0);
/// Whether the scheduler was kept from looking for a better thread to run.
static IS_SWITCH_DEFERRED: AtomicBool = AtomicBool::new(false);
static RESCHEDULE: spin::Once<fn()> = spin::Once::new();

/// Proof that no other thread runs. Guards nest. The kernel panics if the holder tries to sleep.
pub struct PreemptionOff {
    _stays_on_its_thread: PhantomData<*const ()>,
}

/// Turns preemption off for as long as the result lives.
#[must_use]
pub fn disable() -> PreemptionOff {
    // Whatever runs between this load and this store leaves the count as it found it.
    GUARDS.store(GUARDS.load(Relaxed) + 1, Relaxed);
    compiler_fence(SeqCst);
    PreemptionOff {
        _stays_on_its_thread: PhantomData,
    }
}

impl Drop for PreemptionOff {
    fn drop(&mut self) {
        compiler_fence(SeqCst);
        GUARDS.store(GUARDS.load(Relaxed) - 1, Relaxed);
        compiler_fence(SeqCst);
        if IS_SWITCH_DEFERRED.load(Relaxed) {
            reschedule();
        }
    }
}

pub(super) fn is_off() -> bool {
    GUARDS.load(Relaxed) != 0
}

/// Names the scheduler's function that makes a deferred context switch.
pub(crate) fn set_reschedule(reschedule: fn()) {
    RESCHEDULE.call_once(|| reschedule);
}

/// Makes the deferred context switch. If interrupts are off, that waits for the next interrupt.
fn reschedule() {
    if interrupt::are_on() {
        RESCHEDULE
            .get()
            .expect("only the scheduler defers a switch")();
    }
}

/// Returns whether preemption is off. If so, the scheduler is called again when a guard drops.
pub(crate) fn defers_switch() -> bool {
    IS_SWITCH_DEFERRED.store(is_off(), Relaxed);
    is_off()
}

/// A lock for data that no handler uses. Preemption is off while it is held, so nobody ever waits
/// for it. The allocators are behind such locks.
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
        PreemptionGuard { data, _off }
    }
}

struct PreemptionGuard<'a, T> {
    // Fields drop in this order: unlock first, and only then let other threads in.
    data: spin::MutexGuard<'a, T>,
    _off: PreemptionOff,
}

impl<T> Deref for PreemptionGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.data
    }
}

impl<T> DerefMut for PreemptionGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.data
    }
}
