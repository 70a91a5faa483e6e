//! The report of what every thread is doing, made at a non-maskable interrupt (NMI).
//!
//! `pintos` raises an NMI when a run's time is up, since that gets through even with interrupts
//! off. If the NMI finds the scheduler locked, the thread table may be half changed, or a context
//! switch half done. The kernel then carries on, and `pintos` asks again. Only if that keeps
//! happening is the scheduler itself stuck, and reported as it is.

use core::iter;
use core::sync::atomic::{AtomicU8, Ordering::Relaxed};

use x86::bits32::eflags::EFlags;

use super::frame::InterruptFrame;
use crate::cpu::current::current;
use crate::cpu::{interrupt, switch};
use crate::scheduler::{SCHEDULER, Scheduler};
use crate::trace::peek::MemoryView;
use crate::trace::{self, CallStack, Event, backtrace};

/// How many NMIs in a row may find the scheduler locked before it counts as stuck.
const RETRIES_MAX: u8 = 8;

static RETRIES: AtomicU8 = AtomicU8::new(0);

pub(super) fn take(interrupted: &InterruptFrame) {
    if !trace::can_send() {
        return;
    }
    if let Some(scheduler) = SCHEDULER.try_lock() {
        RETRIES.store(0, Relaxed);
        report(&scheduler, interrupted);
    } else if RETRIES.fetch_add(1, Relaxed) == RETRIES_MAX {
        // SAFETY: interrupts are off, and the holder never runs again.
        report(&*unsafe { SCHEDULER.take_over() }, interrupted);
        interrupt::halt_forever();
    }
}

fn report(scheduler: &Scheduler, interrupted: &InterruptFrame) {
    let off = interrupt::disable();
    for (id, thread) in scheduler.living_threads() {
        let memory = MemoryView::of(thread.directory, &off);
        let saved = |offset| memory.word(thread.stack_pointer + offset).unwrap_or(0);
        let (eip, ebp) = if id == current() {
            (interrupted.eip as usize, interrupted.ebp as usize)
        } else {
            (
                saved(switch::SAVED_EIP_OFFSET),
                saved(switch::SAVED_EBP_OFFSET),
            )
        };
        let calls = iter::once(eip).chain(backtrace::return_addresses(memory, ebp));
        let stack: CallStack = backtrace::pack(calls);
        let (name, priority) = (thread.name.as_bytes(), thread.priority.value() as u8);
        let wait = scheduler.wait_of(id);
        trace::send(&Event::ThreadSnapshot(id.0, name, priority, wait, &stack));
    }
    let flags = EFlags::from_bits_truncate(interrupted.eflags);
    trace::send(&Event::SnapshotEnd(flags.contains(EFlags::FLAGS_IF)));
}
