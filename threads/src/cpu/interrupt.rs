//! Turning interrupts off, and sharing data with interrupt handlers.
//!
//! With one CPU, code that turns interrupts off cannot be preempted, and no handler can run in the
//! middle of it. A device's handler runs with interrupts off, on the stack of the thread that it
//! interrupted. A handler may wake threads but must never sleep. If a woken thread is to run at
//! once, the context switch happens when the handler has returned.
//!
//! Nothing in this file sleeps.

use core::arch::asm;
use core::marker::PhantomData;
use core::ops::{Deref, DerefMut, Range};
use core::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

use x86::bits32::eflags::EFlags;

/// The vectors that the interrupt controller is to use for its 16 lines.
pub const DEVICE_VECTORS: Range<u8> = 0x20..0x30;

static DEVICE_HANDLER: spin::Once<fn(u8)> = spin::Once::new();
static IN_HANDLER: AtomicBool = AtomicBool::new(false);
static INTERRUPTED_USER_MODE: AtomicBool = AtomicBool::new(false);
static IRQ_LOCKS_HELD: AtomicU32 = AtomicU32::new(0);

/// The current thread's [`Nesting`].
static NESTING: AtomicU32 = AtomicU32::new(0);

/// How many [`InterruptsOff`] guards a thread holds, and whether interrupts were on before the
/// first. The two share a word, so that a non-maskable interrupt never sees half of a change.
#[derive(Clone, Copy)]
pub(crate) struct Nesting(u32);

impl Nesting {
    const WERE_ON: u32 = 1;
    const ONE_GUARD: u32 = 2;

    /// The scheduler reads this before a context switch, and restores it when the thread resumes.
    pub(crate) fn current() -> Self {
        Self(NESTING.load(Relaxed))
    }

    pub(crate) fn restore(self) {
        NESTING.store(self.0, Relaxed);
    }

    /// Returns whether dropping one guard will turn interrupts on.
    pub(crate) fn is_outermost(self) -> bool {
        self.0 == Self::ONE_GUARD | Self::WERE_ON
    }
}

pub fn are_on() -> bool {
    let flags: usize;
    // SAFETY: reading the flags changes nothing.
    unsafe { asm!("pushfd", "pop {}", out(reg) flags, options(preserves_flags)) };
    flags as u32 & EFlags::FLAGS_IF.bits() != 0
}

/// Turns interrupts on.
///
/// # Safety
///
/// The current thread holds no [`InterruptsOff`].
pub(crate) unsafe fn enable() {
    // SAFETY: nothing relies on their being off. Without `nomem` this is a compiler barrier too.
    unsafe { asm!("sti", options(nostack)) };
}

/// Proof that interrupts are off. Guards nest: when a thread drops its last one, in whatever
/// order, interrupts go back to what they were before its first.
pub struct InterruptsOff {
    _stays_on_its_thread: PhantomData<*const ()>,
}

/// Turns interrupts off for as long as the result lives.
#[must_use]
pub fn disable() -> InterruptsOff {
    let were_on = are_on();
    // SAFETY: masking interrupts is harmless. Without `nomem` this is a compiler barrier too.
    unsafe { asm!("cli", options(nostack)) };
    let nesting = match Nesting::current().0 {
        ..Nesting::ONE_GUARD => u32::from(were_on),
        nested => nested,
    };
    Nesting(nesting + Nesting::ONE_GUARD).restore();
    InterruptsOff {
        _stays_on_its_thread: PhantomData,
    }
}

impl Drop for InterruptsOff {
    fn drop(&mut self) {
        let nesting = Nesting::current();
        Nesting(nesting.0 - Nesting::ONE_GUARD).restore();
        if nesting.is_outermost() {
            // SAFETY: this was the thread's last guard.
            unsafe { enable() };
        }
    }
}

/// A lock for data that interrupt handlers use too. Interrupts are off while it is held.
///
/// This is what a spinlock comes to on one CPU. The holder must not sleep, so nobody else can
/// run while the lock is held, and nobody ever has to spin.
pub struct IrqLock<T>(spin::Mutex<T>);

impl<T> IrqLock<T> {
    pub const fn new(data: T) -> Self {
        Self(spin::Mutex::new(data))
    }

    /// Takes the lock. Panics if it is held, since the holder can only be the caller.
    #[track_caller]
    pub fn lock(&self) -> IrqGuard<'_, T> {
        self.try_lock().expect("an IrqLock is already held")
    }

    /// Takes the lock unless it is held, as it may be during a panic or a non-maskable interrupt.
    pub fn try_lock(&self) -> Option<IrqGuard<'_, T>> {
        let _off = disable();
        let data = self.0.try_lock()?;
        IRQ_LOCKS_HELD.store(irq_locks_held() + 1, Relaxed);
        Some(IrqGuard { data, _off })
    }

    /// Takes over the lock from its holder. The result is the caller's only guard of any kind, and
    /// interrupts stay off when it drops.
    ///
    /// # Safety
    ///
    /// Interrupts are off, and the holder does not use its guard while the result lives.
    pub(crate) unsafe fn take_over(&self) -> IrqGuard<'_, T> {
        Nesting(0).restore();
        IRQ_LOCKS_HELD.store(0, Relaxed);
        // SAFETY: the caller promises that the holder's guard is out of use.
        unsafe { self.0.force_unlock() };
        self.lock()
    }
}

pub(super) fn irq_locks_held() -> u32 {
    IRQ_LOCKS_HELD.load(Relaxed)
}

/// Gives access to the data of an [`IrqLock`], and releases the lock when dropped.
pub struct IrqGuard<'a, T> {
    // Fields drop in this order: unlock first, and only then let handlers in.
    data: spin::MutexGuard<'a, T>,
    _off: InterruptsOff,
}

impl<T> Drop for IrqGuard<'_, T> {
    fn drop(&mut self) {
        IRQ_LOCKS_HELD.store(irq_locks_held() - 1, Relaxed);
    }
}

impl<T> Deref for IrqGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.data
    }
}

impl<T> DerefMut for IrqGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.data
    }
}

/// Names the function that is called with the line number of each device interrupt.
pub fn set_device_handler(handler: fn(u8)) {
    DEVICE_HANDLER.call_once(|| handler);
}

pub(crate) fn run_device_handler(line: u8, interrupted_user_mode: bool) {
    INTERRUPTED_USER_MODE.store(interrupted_user_mode, Relaxed);
    IN_HANDLER.store(true, Relaxed);
    DEVICE_HANDLER.get().expect("an interrupt with no handler")(line);
    IN_HANDLER.store(false, Relaxed);
}

/// Returns whether the caller is a device's interrupt handler.
pub fn in_handler() -> bool {
    IN_HANDLER.load(Relaxed)
}

/// Returns whether the running handler interrupted a program rather than the kernel.
pub(crate) fn interrupted_user_mode() -> bool {
    INTERRUPTED_USER_MODE.load(Relaxed)
}

/// Stops the CPU for good.
pub fn halt_forever() -> ! {
    loop {
        // SAFETY: nothing runs afterwards.
        unsafe { asm!("cli", "hlt") };
    }
}
