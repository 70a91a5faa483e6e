//! Turning interrupts off, data shared with handlers, and the dispatch of each interrupt.
//!
//! A device's handler runs with interrupts off on the stack of whichever thread it interrupted.
//! It may wake threads but never sleep; the switch to a woken thread happens as it returns.

use core::arch::asm;
use core::marker::PhantomData;
use core::ops::{Deref, DerefMut, Range};
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

use x86::bits32::eflags::EFlags;
use x86::irq::{
    DEBUG_VECTOR, DEVICE_NOT_AVAILABLE_VECTOR, NONMASKABLE_INTERRUPT_VECTOR, PAGE_FAULT_VECTOR,
};

use crate::intr_stubs::{InterruptFrame, Resume};
use crate::{debug, fpu, scheduler, trace, user};

/// The vectors that the interrupt controller is to use for its 16 lines.
pub const DEVICE_VECTORS: Range<u8> = 0x20..0x30;

static DEVICE_HANDLER: spin::Once<fn(u8)> = spin::Once::new();
static IN_HANDLER: AtomicBool = AtomicBool::new(false);
/// Whether the running handler interrupted a program rather than the kernel.
pub(crate) static INTERRUPTED_USER: AtomicBool = AtomicBool::new(false);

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

/// Proof that interrupts are off. Dropping it puts them back as they were, so guards must be
/// dropped in the reverse order of their making.
pub struct InterruptsOff {
    were_on: bool,
    _stays_on_its_thread: PhantomData<*const ()>,
}

#[must_use]
pub fn disable() -> InterruptsOff {
    let were_on = are_on();
    // SAFETY: masking interrupts is harmless. Without `nomem` this is a compiler barrier too.
    unsafe { asm!("cli", options(nostack)) };
    InterruptsOff {
        were_on,
        _stays_on_its_thread: PhantomData,
    }
}

impl Drop for InterruptsOff {
    fn drop(&mut self) {
        if self.were_on {
            // SAFETY: they were on when this guard was made, so it is the outermost one.
            unsafe { enable() };
        }
    }
}

/// Data shared with interrupt handlers. Interrupts are off for as long as it is locked, and the
/// holder must not sleep.
pub struct IrqLock<T>(spin::Mutex<T>);

impl<T> IrqLock<T> {
    pub const fn new(data: T) -> Self {
        Self(spin::Mutex::new(data))
    }

    /// On one CPU the holder cannot run while we spin, so finding it held is a bug.
    #[track_caller]
    pub fn lock(&self) -> IrqGuard<'_, T> {
        self.try_lock().expect("an IrqLock is already held")
    }

    pub fn try_lock(&self) -> Option<IrqGuard<'_, T>> {
        let off = disable();
        let data = self.0.try_lock()?;
        Some(IrqGuard { data, off })
    }

    /// Takes the lock from whoever has it.
    ///
    /// # Safety
    ///
    /// The holder never runs again.
    pub(crate) unsafe fn seize(&self) -> IrqGuard<'_, T> {
        // SAFETY: the holder's guard is never used or dropped.
        unsafe { self.0.force_unlock() };
        self.lock()
    }
}

pub struct IrqGuard<'a, T> {
    // Fields drop in this order: unlock first, and only then let handlers in.
    data: spin::MutexGuard<'a, T>,
    off: InterruptsOff,
}

impl<T> IrqGuard<'_, T> {
    pub(crate) fn interrupts_were_on(&self) -> bool {
        self.off.were_on
    }

    /// Unlocks, but leaves interrupts off.
    pub(crate) fn unlock(self) -> InterruptsOff {
        self.off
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

/// Names the function that gets the line number of each device interrupt.
pub fn set_device_handler(handler: fn(u8)) {
    DEVICE_HANDLER.call_once(|| handler);
}

pub fn in_handler() -> bool {
    IN_HANDLER.load(Relaxed)
}

/// Holds a function to its word, also on the calls where it happens not to sleep.
#[track_caller]
pub(crate) fn assert_may_sleep() {
    assert!(!in_handler(), "an interrupt handler must not sleep");
}

/// Called by `intr_entry` for every interrupt, exception and system call.
pub(crate) unsafe extern "C" fn dispatch(frame: *mut InterruptFrame) -> Resume {
    // SAFETY: `intr_entry` has just built this frame on our stack.
    let registers = unsafe { &*frame };
    match registers.vector as u8 {
        vector if DEVICE_VECTORS.contains(&vector) => {
            handle_device(vector - DEVICE_VECTORS.start, registers);
            if registers.is_from_user() {
                // SAFETY: a thread that was in user mode holds no guard.
                return unsafe { user::resume_unless_cancelled() };
            }
        }
        NONMASKABLE_INTERRUPT_VECTOR => trace::snapshot::take(registers),
        DEVICE_NOT_AVAILABLE_VECTOR if fpu::is_present() => fpu::take_over(),
        // SAFETY: the frame is this trap's.
        PAGE_FAULT_VECTOR => return unsafe { page_fault(frame) },
        // SAFETY: only `user::run` enters user mode, so the frame is the start of a `UserFrame`.
        _ if registers.is_from_user() => return unsafe { user::deliver(frame.cast()) },
        // `mov ss` delays a program's single-step trap until after its `int $0x30`.
        DEBUG_VECTOR => {}
        _ => debug::report_kernel_exception(registers),
    }
    Resume::InterruptedCode
}

/// It has a plain symbol, so that `break page_fault` stops at each one, as in every Pintos.
///
/// # Safety
///
/// `frame` is the frame of that fault.
#[inline(never)]
#[unsafe(no_mangle)]
unsafe fn page_fault(frame: *mut InterruptFrame) -> Resume {
    // SAFETY: as in `dispatch`.
    unsafe {
        // Not `is_from_user`, or the breakpoint would seem to be in that.
        match (*frame).cs & 3 {
            3 => user::deliver(frame.cast()),
            _ => debug::report_kernel_exception(&*frame),
        }
    }
}

fn handle_device(line: u8, registers: &InterruptFrame) {
    INTERRUPTED_USER.store(registers.is_from_user(), Relaxed);
    IN_HANDLER.store(true, Relaxed);
    DEVICE_HANDLER.get().expect("an interrupt with no handler")(line);
    IN_HANDLER.store(false, Relaxed);
    scheduler::lock().preempt();
}

/// Stops the CPU for good.
pub fn halt_forever() -> ! {
    loop {
        // SAFETY: nothing runs afterwards.
        unsafe { asm!("cli", "hlt") };
    }
}
