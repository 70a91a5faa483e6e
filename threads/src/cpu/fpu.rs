//! The floating-point unit (FPU), with the x87, MMX and SSE registers.
//!
//! The registers hold the values of one thread, the owner. While any other thread runs, the bit
//! `TS` in `cr0` makes each use of them trap. `trap/lazy_fpu.rs` handles that trap.

use core::arch::asm;
#[cfg(target_arch = "x86")]
use core::arch::x86::__cpuid;
#[cfg(target_arch = "x86_64")]
use core::arch::x86_64::__cpuid;
use core::sync::atomic::{AtomicU16, Ordering::Relaxed};

use bit_field::BitField;
use x86::controlregs::{self, Cr0, Cr4};

use super::current::{ThreadId, current};

const NOBODY: u16 = u16::MAX;
/// The id of the owner. It changes only with interrupts off.
static OWNER: AtomicU16 = AtomicU16::new(NOBODY);

/// All the registers, as `fxsave` stores them.
#[repr(C, align(16))]
pub(crate) struct FpuRegisters {
    x87_control: u16,
    x87_rest: [u8; 22],
    sse_control: u32,
    rest: [u8; 484],
}

impl FpuRegisters {
    /// What `fninit` and a reset leave: all exceptions masked, and zero in every register.
    pub const INITIAL: Self = Self {
        x87_control: 0x037f,
        x87_rest: [0; _],
        sse_control: 0x1f80,
        rest: [0; _],
    };

    pub fn save(&mut self) {
        // SAFETY: `self` has the size and the alignment that the instruction needs.
        unsafe { asm!("fxsave [{}]", in(reg) self, options(nostack)) };
    }

    pub fn load(&self) {
        // `fxrstor` alone may leave the address of the last owner's last instruction readable.
        // SAFETY: the values are `INITIAL` or were saved, and compiled code uses no such register.
        unsafe { asm!("fninit", "fxrstor [{}]", in(reg) self, options(nostack)) };
    }
}

/// Returns where a thread's registers are saved: at the top of its kernel stack.
pub(crate) fn save_area(stack_top: usize) -> *mut FpuRegisters {
    (stack_top as *mut FpuRegisters).wrapping_sub(1)
}

/// Turns the FPU on. On a CPU without `fxsave` it stays off, and each use is then an exception.
pub(crate) fn init() {
    const HAS_FXSAVE_BIT: usize = 24;
    if !__cpuid(1).edx.get_bit(HAS_FXSAVE_BIT) {
        return;
    }
    // Errors are to arrive as exceptions of the thread that made them, not as interrupts.
    let on = Cr0::CR0_MONITOR_COPROCESSOR | Cr0::CR0_NUMERIC_ERROR | Cr0::CR0_TASK_SWITCHED;
    // SAFETY: these bits concern nothing but floating point.
    unsafe {
        controlregs::cr0_write((controlregs::cr0() - Cr0::CR0_EMULATE_COPROCESSOR) | on);
        controlregs::cr4_write(controlregs::cr4() | Cr4::CR4_ENABLE_SSE | Cr4::CR4_UNMASKED_SSE);
    }
}

pub(crate) fn is_present() -> bool {
    // SAFETY: reading `cr0` changes nothing.
    !unsafe { controlregs::cr0() }.contains(Cr0::CR0_EMULATE_COPROCESSOR)
}

fn trap_on_use() {
    // SAFETY: the bit concerns nothing but floating point.
    unsafe { controlregs::cr0_write(controlregs::cr0() | Cr0::CR0_TASK_SWITCHED) };
}

fn allow_use() {
    // SAFETY: the bit concerns nothing but floating point.
    unsafe { asm!("clts", options(nostack)) };
}

/// Makes the current thread the owner, and returns the thread whose values the registers hold.
pub(crate) fn take_ownership() -> Option<ThreadId> {
    allow_use();
    let previous = OWNER.swap(current().0, Relaxed);
    (previous != NOBODY).then_some(ThreadId(previous))
}

/// Sets `TS` for a context switch from `previous` to `next`.
pub(crate) fn switch(previous: ThreadId, next: ThreadId) {
    match OWNER.load(Relaxed) {
        owner if owner == previous.0 => trap_on_use(),
        owner if owner == next.0 => allow_use(),
        _ => {}
    }
}

/// Forgets the current thread, which is exiting: its save area goes away, and its id may be reused.
pub(crate) fn give_up_ownership() {
    if OWNER.load(Relaxed) == current().0 {
        OWNER.store(NOBODY, Relaxed);
        trap_on_use();
    }
}
