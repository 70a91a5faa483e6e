//! Kernel bugs, made on purpose. Each must end in a panic that names it.

use core::hint::black_box;

use threads::interrupt::IrqLock;
use threads::preemption;
use threads::synch::Lock;
use threads::thread::{self, STACK_PAGES, Ticks};
use threads::vaddr::PAGE_SIZE;

use crate::stage::{self, NORMAL};

pub fn explicit() {
    panic!("asked for by the scenario");
}

fn run_in_thread(name: &str, body: fn()) {
    stage::spawn(name, NORMAL, body);
    stage::join_all();
}

/// Runs into the guard page a little at a time.
pub fn stack_overflow() {
    fn descend(depth: u32) -> u32 {
        match depth {
            0 => 0,
            _ => black_box(descend(black_box(depth - 1))),
        }
    }
    run_in_thread("diver", || _ = descend(u32::MAX));
}

/// A frame this large would reach over the guard page and into the stack of another thread, if
/// the compiler did not touch each page on the way.
pub fn stack_leap() {
    run_in_thread("leaper", || {
        let frame = core::mem::MaybeUninit::<[u8; (STACK_PAGES + 3) * PAGE_SIZE]>::uninit();
        black_box(&frame);
    });
}

pub fn own_lock() {
    let lock = Lock::new(());
    let _first = lock.lock();
    let _second = lock.lock();
}

pub fn wild_read() {
    const UNMAPPED: usize = 0x1234;
    // SAFETY: none. The read faults, and the panic ends the kernel before any harm is done.
    unsafe { (UNMAPPED as *const u32).read_volatile() };
}

pub fn sleep_with_preemption_off() {
    let _preemption_off = preemption::disable();
    thread::sleep(Ticks(1));
}

/// The lock is free, so the call would not sleep this time. The kernel must object all the same.
pub fn lock_under_irq_lock() {
    let (outer, inner) = (IrqLock::new(()), Lock::new(()));
    let _outer = outer.lock();
    let _inner = inner.lock();
}
