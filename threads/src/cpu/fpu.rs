//! The floating-point registers: x87, MMX and SSE. Each thread has its own.
//!
//! They are switched lazily. The registers stay as their last user, the owner, left them, and
//! while any other thread runs, the bit `TS` in `cr0` makes each use of them trap. The trap saves
//! the owner's values, loads the current thread's and makes it the owner. So a thread that uses
//! none pays nothing. The kernel is compiled to use none, which is why they survive a system call.
//!
//! A thread's saved values lie at the top of its kernel stack, so a first use cannot fail for
//! want of memory.

use alloc::boxed::Box;
use core::arch::asm;
#[cfg(target_arch = "x86")]
use core::arch::x86::__cpuid;
#[cfg(target_arch = "x86_64")]
use core::arch::x86_64::__cpuid;
use core::sync::atomic::{AtomicU16, Ordering::Relaxed};

use bit_field::BitField;
use x86::controlregs::{self, Cr0, Cr4};

use crate::stack::KernelStack;
use crate::thread::{self, ThreadId};
use crate::{OutOfMemory, scheduler};

const NOBODY: u16 = u16::MAX;
static OWNER: AtomicU16 = AtomicU16::new(NOBODY);

/// All the registers, as `fxsave` stores them.
#[repr(C, align(16))]
pub(crate) struct Registers {
    x87_control: u16,
    x87_rest: [u8; 22],
    sse_control: u32,
    rest: [u8; 484],
}

impl Registers {
    /// What `fninit` and a reset leave: all exceptions masked, and zero in every register.
    const INITIAL: Self = Self {
        x87_control: 0x037f,
        x87_rest: [0; _],
        sse_control: 0x1f80,
        rest: [0; _],
    };

    fn save(&mut self) {
        // SAFETY: `self` has the size and the alignment that the instruction needs.
        unsafe { asm!("fxsave [{}]", in(reg) self, options(nostack)) };
    }

    fn load(&self) {
        // `fxrstor` alone may leave the address of the last owner's last instruction readable.
        // SAFETY: the values are `INITIAL` or were saved, and compiled code uses no such register.
        unsafe { asm!("fninit", "fxrstor [{}]", in(reg) self, options(nostack)) };
    }
}

/// Where a thread's registers are saved. Its stack proper begins below.
pub(crate) fn save_area(stack: &KernelStack) -> *mut Registers {
    (stack.top() as *mut Registers).wrapping_sub(1)
}

/// Turns the unit on. A CPU without `fxsave` keeps it off, and each use is then an exception.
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

/// Makes the next use trap. Interrupts are off.
fn guard() {
    // SAFETY: the bit concerns nothing but floating point.
    unsafe { controlregs::cr0_write(controlregs::cr0() | Cr0::CR0_TASK_SWITCHED) };
}

/// Interrupts are off, and the current thread is about to own the registers.
fn unguard() {
    // SAFETY: as in `guard`.
    unsafe { asm!("clts", options(nostack)) };
}

/// Called on each switch of threads.
pub(crate) fn switch(previous: ThreadId, next: ThreadId) {
    match OWNER.load(Relaxed) {
        owner if owner == previous.0 => guard(),
        owner if owner == next.0 => unguard(),
        _ => {}
    }
}

/// Called as the current thread ends: its save area goes away, and its id may be used again.
pub(crate) fn disown() {
    if OWNER.load(Relaxed) == thread::current().0 {
        OWNER.store(NOBODY, Relaxed);
        guard();
    }
}

/// Handles the trap. The instruction that raised it then runs again.
pub(crate) fn take_over() {
    let mut scheduler = scheduler::lock();
    let had_used = core::mem::replace(&mut scheduler.current_mut().uses_fpu, true);
    let saved = |id: ThreadId| {
        let stack = scheduler.threads[id].stack.as_ref();
        // SAFETY: the area is mapped while its thread lives, and is touched only under this lock.
        unsafe { &mut *save_area(stack.expect("the idle thread uses no floating point")) }
    };
    unguard();
    let owner = OWNER.swap(thread::current().0, Relaxed);
    if owner != NOBODY {
        saved(ThreadId(owner)).save();
    }
    match had_used {
        true => saved(thread::current()).load(),
        false => Registers::INITIAL.load(),
    }
}

/// A copy of one thread's registers, for another to start from.
pub struct Snapshot(Option<Box<Registers>>);

impl Snapshot {
    /// Allocates only if the current thread has ever used floating point.
    pub fn take() -> Result<Self, OutOfMemory> {
        if !scheduler::lock().current().uses_fpu {
            return Ok(Self(None));
        }
        let mut registers = Box::try_new(Registers::INITIAL)?;
        registers.save();
        Ok(Self(Some(registers)))
    }

    /// Gives the copy to the current thread, which has not used floating point yet.
    pub fn install(self) {
        if let Some(registers) = self.0 {
            registers.load();
        }
    }
}
