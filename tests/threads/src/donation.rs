//! Priority donation: the holder of a lock runs at the priority of its most urgent waiter.
//!
//! Every thread here outranks the one that makes it, or is meant to stay behind it, so the order
//! of the lines depends on priorities alone and never on the clock.

use threads::synch::{Lock, LockGuard, Semaphore};
use threads::thread;

use crate::stage::{self, LOWEST, NORMAL, join_all, numbered, say, set_priority, spawn};

static A: Lock<()> = Lock::new(());
static B: Lock<()> = Lock::new(());

fn report_priority(who: &str, due: i32) {
    let actual = thread::priority();
    say!("{who} should have priority {due}.  Actual priority: {actual}.");
}

/// Starts a thread that passes through `lock`, and says one line inside and one after.
fn spawn_visitor(priority: i32, lock: &'static Lock<()>, lines: [&'static str; 2]) {
    spawn("visitor", priority, move || visit(lock, lines));
}

fn visit(lock: &Lock<()>, [inside, after]: [&str; 2]) {
    let held = lock.lock();
    say!("{inside}");
    drop(held);
    say!("{after}");
}

const VISITOR_OF_A: [&str; 2] = ["Thread a acquired lock a.", "Thread a finished."];
const VISITOR_OF_B: [&str; 2] = ["Thread b acquired lock b.", "Thread b finished."];

/// Two waiters for one lock: the later and more urgent one gets it first.
pub fn one_lock() {
    let held = A.lock();
    spawn_visitor(NORMAL + 1, &A, ["acquire1: got the lock", "acquire1: done"]);
    report_priority("This thread", NORMAL + 1);
    spawn_visitor(NORMAL + 2, &A, ["acquire2: got the lock", "acquire2: done"]);
    report_priority("This thread", NORMAL + 2);
    drop(held);
    say!("acquire2, acquire1 must already have finished, in that order.");
    say!("This should be the last line before finishing this test.");
}

/// Releasing one of two locks gives back only the donation that came through it.
pub fn two_locks() {
    let (a, b) = (A.lock(), B.lock());
    for (priority, lock, lines) in [
        (NORMAL + 1, &A, VISITOR_OF_A),
        (NORMAL + 2, &B, VISITOR_OF_B),
    ] {
        spawn_visitor(priority, lock, lines);
        report_priority("Main thread", priority);
    }
    for (held, name, level_left) in [(b, "b", NORMAL + 1), (a, "a", NORMAL)] {
        drop(held);
        say!("Thread {name} should have just finished.");
        report_priority("Main thread", level_left);
    }
}

/// Giving back the lesser of two donations changes nothing.
pub fn lesser_first() {
    let (a, b) = (A.lock(), B.lock());
    spawn_visitor(NORMAL + 3, &A, VISITOR_OF_A);
    report_priority("Main thread", NORMAL + 3);
    spawn("other", NORMAL + 1, || say!("Thread c finished."));
    spawn_visitor(NORMAL + 5, &B, VISITOR_OF_B);
    report_priority("Main thread", NORMAL + 5);
    drop(a);
    report_priority("Main thread", NORMAL + 5);
    drop(b);
    say!("Threads b, a, c should have just finished, in that order.");
    report_priority("Main thread", NORMAL);
}

/// A donation passes through a holder that is itself waiting.
pub fn nested() {
    let held = A.lock();
    spawn("medium", NORMAL + 1, || {
        {
            let _outer = B.lock();
            let _inner = A.lock();
            report_priority("Medium thread", NORMAL + 2);
            say!("Medium thread got the lock.");
        }
        say!("High thread should have just finished.");
        say!("Middle thread finished.");
    });
    report_priority("Low thread", NORMAL + 1);
    let lines = ["High thread got the lock.", "High thread finished."];
    spawn("high", NORMAL + 2, move || visit(&B, lines));
    report_priority("Low thread", NORMAL + 2);
    drop(held);
    say!("Medium thread should just have finished.");
    report_priority("Low thread", NORMAL);
}

/// A donation moves a holder that sleeps on a semaphore ahead of the others there.
pub fn to_a_sleeper() {
    static PERMITS: Semaphore = Semaphore::new(0);
    spawn("low", NORMAL + 1, || {
        let held = A.lock();
        say!("Thread L acquired lock.");
        PERMITS.down();
        say!("Thread L downed semaphore.");
        drop(held);
        say!("Thread L finished.");
    });
    spawn("medium", NORMAL + 3, || {
        PERMITS.down();
        say!("Thread M finished.");
    });
    spawn("high", NORMAL + 5, || {
        let held = A.lock();
        say!("Thread H acquired lock.");
        PERMITS.up();
        drop(held);
        say!("Thread H finished.");
    });
    PERMITS.up();
    say!("Main thread finished.");
}

/// A thread that lowers its own priority keeps what it was lent.
pub fn outlasts_lowering() {
    let held = A.lock();
    spawn_visitor(NORMAL + 10, &A, ["acquire: got the lock", "acquire: done"]);
    report_priority("Main thread", NORMAL + 10);
    say!("Lowering base priority...");
    set_priority(NORMAL - 10);
    report_priority("Main thread", NORMAL + 10);
    drop(held);
    say!("acquire must already have finished.");
    report_priority("Main thread", NORMAL - 10);
}

/// Each link holds its own lock and waits for the one before. Just below each link stands an
/// interloper, which gets in early if a donation falls short anywhere.
pub fn chain() {
    const LINKS: i32 = 7;
    const STEP: i32 = 3;
    const TOP: i32 = LINKS * STEP;
    static LOCKS: [Lock<()>; LINKS as usize + 1] = [const { Lock::new(()) }; _];
    let finish = || {
        let (name, priority) = (thread::name(), thread::priority());
        say!("{name} finishing with priority {priority}.");
    };

    set_priority(LOWEST);
    let anchor = LOCKS[0].lock();
    say!("{} got lock.", thread::name());
    for link in 1..=LINKS {
        spawn(&numbered("thread", link), link * STEP, move || {
            let own = LOCKS[link as usize].lock();
            let previous = LOCKS[link as usize - 1].lock();
            say!("thread {link} got lock");
            drop(previous);
            let actual = thread::priority();
            say!("thread {link} should have priority {TOP}. Actual priority: {actual}");
            drop(own);
            finish();
        });
        report_priority(&thread::name(), link * STEP);
        spawn("interloper", link * STEP - 1, move || {
            say!("interloper {link} finished.");
        });
    }
    drop(anchor);
    finish();
}

/// When a lock changes hands, those still waiting lend to the new holder and not to the old.
pub fn to_the_next_owner() {
    let held = A.lock();
    spawn_visitor(
        NORMAL + 1,
        &A,
        ["The waiter got the lock.", "The waiter is done."],
    );
    spawn("next owner", NORMAL + 2, || {
        let held = A.lock();
        set_priority(LOWEST);
        report_priority("The next owner", NORMAL + 1);
        drop(held);
        report_priority("The next owner", LOWEST);
    });
    drop(held);
    report_priority("Main thread", NORMAL);
    join_all();
}

/// The same in other words: a next owner that lowers itself keeps the other waiter's donation.
pub fn preserved() {
    fn take_lock() -> LockGuard<'static, ()> {
        let name = thread::name();
        say!("{name} thread starting...");
        say!("{name} thread trying to acquire the lock...");
        let held = A.lock();
        say!("{name} thread got the lock.");
        held
    }
    const MEDIUM: i32 = NORMAL + 5;
    let medium = || {
        drop(take_lock());
        say!("medium-priority thread done.");
    };
    let high = || {
        let held = take_lock();
        say!("high-priority thread about to drop to low priority...");
        set_priority(LOWEST);
        let actual = thread::priority();
        say!(
            "This thread should still have effective priority {MEDIUM}.  Actual priority: {actual}."
        );
        drop(held);
        if !stage::is_over() {
            say!("FAIL: the next owner kept the donation after the lock");
        }
    };
    say!("main-thread starting...");
    let held = A.lock();
    let waiters: [(_, _, fn()); 2] = [
        ("medium-priority", MEDIUM, medium),
        ("high-priority", MEDIUM + 5, high),
    ];
    for (name, priority, body) in waiters {
        say!("main-thread creating {name} thread...");
        spawn(name, priority, body);
        say!("main-thread continuing...");
        report_priority("This thread", priority);
    }
    say!("main-thread now releasing the lock...");
    drop(held);
    say!("medium-priority thread must already have finished.");
    say!("This should be the last line before finishing this test.");
}
