//! The timer interrupt, from the 8254 programmable interval timer (PIT).
//!
//! Each interrupt is one *tick*. The handler calls the scheduler, which wakes sleeping threads and
//! preempts a thread whose time slice is used up. Threads read the time and sleep through
//! [`threads::thread`]. The kernel has no delay loops, so there is nothing to calibrate.

use pintos_lib::random::Random;
use threads::interrupt::IrqLock;
use threads::thread::{self, TICKS_PER_SECOND};

use crate::port::Port;
use crate::{fw_cfg, ide};

const COUNTER_0: Port = Port(0x40);
const CONTROL: Port = Port(0x43);

/// The mode in which counter 0 counts down, interrupts and starts again. The count is written low
/// byte first.
const RATE_GENERATOR: u8 = 0x34;

/// How fast the counter counts on every PC.
const INPUT_HZ: u32 = 1_193_182;
/// The count for one tick, rounded to the nearest: 11,932 at 100 ticks a second.
const PERIOD: u32 = (INPUT_HZ + TICKS_PER_SECOND as u32 / 2) / TICKS_PER_SECOND as u32;

/// How often the timer wakes threads that wait for a disk, in case an interrupt was lost. Four
/// times a second costs next to nothing, and lets them see each second of their timeout pass.
const DISK_CHECK_TICKS: u64 = TICKS_PER_SECOND / 4;

/// The source of random tick lengths under `pintos -j SEED`. Jitter moves the points at which
/// threads are preempted, which exposes races.
static JITTER: IrqLock<Option<Random>> = IrqLock::new(None);

pub(crate) fn init() {
    *JITTER.lock() = fw_cfg::number("opt/pintos/jitter").map(Random::new);
    CONTROL.write(RATE_GENERATOR);
    set_period(jittered_period().unwrap_or(PERIOD));
}

fn set_period(period: u32) {
    for byte in (period as u16).to_le_bytes() {
        COUNTER_0.write(byte);
    }
}

/// Returns a random count from a half to one and a half periods, so that time keeps its pace on
/// average. Returns `None` without jitter.
fn jittered_period() -> Option<u32> {
    Some(PERIOD / 2 + JITTER.lock().as_mut()?.below(PERIOD))
}

pub(crate) fn handle_interrupt() {
    threads::trace::clock();
    if let Some(period) = jittered_period() {
        set_period(period);
    }
    if (thread::tick().0 as u64).is_multiple_of(DISK_CHECK_TICKS) {
        ide::CHANNELS.iter().for_each(ide::Channel::wake_waiter);
    }
}
