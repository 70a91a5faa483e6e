//! What every thread is doing, reported at a non-maskable interrupt.
//!
//! `pintos` raises one when time runs out, since it gets through even with interrupts off. It may
//! arrive in the middle of a change to the scheduler. Then the kernel carries on, and `pintos`
//! asks again. Only if that keeps happening is the scheduler itself stuck, and read as it is.

use core::sync::atomic::{AtomicU8, Ordering::Relaxed};

use pintos_lib::trace::Event;
use x86::bits32::eflags::EFlags;

use super::peek::Memory;
use super::{REPORT_DEPTH, channel, send, stack};
use crate::intr_stubs::InterruptFrame;
use crate::scheduler::{SCHEDULER, Scheduler};
use crate::{interrupt, switch, thread};

const PATIENCE: u8 = 8;

static TRIES: AtomicU8 = AtomicU8::new(0);

pub(crate) fn take(interrupted: &InterruptFrame) {
    if !channel::is_free() {
        return;
    }
    if let Some(scheduler) = SCHEDULER.try_lock() {
        TRIES.store(0, Relaxed);
        report(&scheduler, interrupted);
    } else if TRIES.fetch_add(1, Relaxed) == PATIENCE {
        // SAFETY: the holder never runs again.
        report(&*unsafe { SCHEDULER.seize() }, interrupted);
        interrupt::halt_forever();
    }
}

fn report(scheduler: &Scheduler, interrupted: &InterruptFrame) {
    let off = interrupt::disable();
    for (id, thread) in scheduler.living_threads() {
        let (instruction, frame) = match id == thread::current() {
            true => (interrupted.eip as usize, interrupted.ebp as usize),
            // SAFETY: the thread is alive and not running, so this is where it switched away.
            false => unsafe { switch::parked_at(thread.stack_pointer) },
        };
        let callers = Memory::of(thread.directory, &off).return_addresses(frame);
        let stack = stack::<REPORT_DEPTH>([instruction].into_iter().chain(callers));
        let (name, priority) = (thread.name.as_bytes(), thread.priority.level() as u8);
        let wait = scheduler.wait_of(id);
        send(&Event::ThreadSnapshot(id.0, name, priority, wait, &stack));
    }
    let flags = EFlags::from_bits_truncate(interrupted.eflags);
    send(&Event::SnapshotEnd(flags.contains(EFlags::FLAGS_IF)));
}
