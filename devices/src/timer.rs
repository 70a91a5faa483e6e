//! The 8254 interval timer, which drives the scheduler's clock.
//!
//! Nothing in the kernel waits by counting loops, so there is nothing to calibrate. Threads read
//! the time and sleep through [`threads::thread`].

use pintos_lib::random::Random;
use threads::interrupt::IrqLock;
use threads::thread::{self, TICKS_PER_SECOND};

use crate::port::Port;
use crate::{fw_cfg, ide};

const COUNTER_0: Port = Port(0x40);
const CONTROL: Port = Port(0x43);

/// Counter 0 reloads itself and interrupts each time; its count is written low byte first.
const RATE_GENERATOR: u8 = 0x34;

const INPUT_HZ: u32 = 1_193_182;
const PERIOD: u32 = (INPUT_HZ + TICKS_PER_SECOND as u32 / 2) / TICKS_PER_SECOND as u32;

/// Set by `pintos -j SEED`, to move the points at which threads are preempted.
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

/// From a half to one and a half periods, so that the clock keeps its pace on average.
fn jittered_period() -> Option<u32> {
    Some(PERIOD / 2 + JITTER.lock().as_mut()?.below(PERIOD))
}

pub(crate) fn handle_interrupt() {
    threads::trace::clock();
    if let Some(period) = jittered_period() {
        set_period(period);
    }
    if (thread::tick().0 as u64).is_multiple_of(TICKS_PER_SECOND / 4) {
        ide::CHANNELS.iter().for_each(ide::Channel::nudge);
    }
}
