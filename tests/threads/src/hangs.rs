//! A hang made on purpose, for `pintos -T` to explain.

use core::hint;

use threads::interrupt;
use threads::synch::Lock;
use threads::thread;

use crate::stage::{self, NORMAL};

static KNIFE: Lock<()> = Lock::new(());
static FORK: Lock<()> = Lock::new(());

/// Two threads take two locks in opposite orders, and then the third spins with interrupts off.
pub fn deadlock_and_spin() {
    stage::set_priority(NORMAL + 1);
    stage::spawn("left", NORMAL, || take_both(&KNIFE, &FORK));
    stage::spawn("right", NORMAL, || take_both(&FORK, &KNIFE));
    stage::set_priority(NORMAL - 1);
    let _off = interrupt::disable();
    loop {
        hint::spin_loop();
    }
}

fn take_both(first: &Lock<()>, second: &Lock<()>) {
    let _first = first.lock();
    while let Some(untaken) = second.try_lock() {
        drop(untaken);
        thread::yield_now();
    }
    let _second = second.lock();
}
