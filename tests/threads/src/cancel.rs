//! Cancelling a thread: which waits it cuts short, and that no wake-up is lost on the way.
//!
//! Each waiter outranks the main thread, so it acts as soon as it can.

use threads::interrupt;
use threads::synch::{Condvar, Lock, Semaphore};
use threads::thread::{self, Cancelled};

use crate::stage::{NORMAL, say, spawn};

static LOCK: Lock<()> = Lock::new(());

fn report(outcome: Result<(), Cancelled>) {
    let flag = thread::is_cancelled();
    say!("{}: {outcome:?}, cancelled: {flag}.", thread::name());
}

pub fn semaphore() {
    static PERMITS: Semaphore = Semaphore::new(0);
    static OTHER: Semaphore = Semaphore::new(0);
    let waiter = |name| spawn(name, NORMAL + 1, || report(PERMITS.down_cancellable()));

    say!("Cancelling the middle one of three.");
    let [_, middle, _] = ["first", "middle", "last"].map(waiter);
    thread::cancel(middle);
    (0..2).for_each(|_| PERMITS.up());

    say!("Cancelling a lone waiter, whose list then serves another semaphore.");
    thread::cancel(waiter("lone"));
    spawn("other", NORMAL + 1, || report(OTHER.down_cancellable()));
    waiter("later");
    PERMITS.up();
    OTHER.up();

    say!("Cancelling waiters in ordinary waits.");
    thread::cancel(spawn("ordinary", NORMAL + 2, || {
        PERMITS.down();
        say!("ordinary: got its permit.");
        report(PERMITS.down_cancellable());
    }));
    let held = LOCK.lock();
    thread::cancel(spawn("locker", NORMAL + 1, || {
        let _held = LOCK.lock();
        say!("locker: got the lock.");
    }));
    say!("The main thread is cancelled: {}.", thread::is_cancelled());
    PERMITS.up();
    drop(held);

    say!("A thread cancels itself.");
    spawn("itself", NORMAL + 1, || {
        thread::cancel(thread::current());
        report(PERMITS.down_cancellable());
    });
}

pub fn condvar() {
    static CHANGED: Condvar = Condvar::new();
    let waiter = |name| {
        spawn(name, NORMAL + 1, || {
            report(CHANGED.wait_cancellable(LOCK.lock()).1);
        })
    };
    let [cancelled, notified, _] = ["cancelled", "notified", "last"].map(waiter);
    say!("One is cancelled before a notification, and one after, before either can run.");
    let off = interrupt::disable();
    thread::cancel(cancelled);
    CHANGED.notify_one();
    thread::cancel(notified);
    drop(off);
    thread::yield_now();
    say!("Another notification.");
    CHANGED.notify_one();
}
