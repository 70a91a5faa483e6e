//! Locks, semaphores and condition variables: fairness, and their promises under stress.
//!
//! The stress scenarios dawdle at the worst moments. `-rs` varies how, and `pintos -j` varies
//! where the timer strikes. A lost wake-up shows as a scenario that never ends.

use alloc::sync::Arc;
use core::sync::atomic::{AtomicI32, Ordering::SeqCst};

use arrayvec::ArrayVec;
use threads::interrupt;
use threads::synch::{Condvar, Lock, Semaphore};
use threads::thread::{self, Policy};

use crate::stage::{self, Journal, NORMAL, Spaced, numbered, say, spawn};
use crate::stress::{self, Gauge, dawdle};

/// A thread that comes straight back for a lock goes behind those that were waiting.
pub fn lock_goes_round() {
    static LOCK: Lock<()> = Lock::new(());
    let holders = Journal::new();
    let held = LOCK.lock();
    for number in 0..4 {
        let holders = holders.clone();
        spawn(&numbered("taker", number), NORMAL, move || {
            // With interrupts off, this thread keeps the CPU, and tries to get the lock first.
            let _off = interrupt::disable();
            for _ in 0..4 {
                let _held = LOCK.lock();
                holders.note(number);
            }
        });
        thread::yield_now();
    }
    drop(held);
    say!("The lock went to:{}", Spaced(&holders.collect()));
}

/// So does a thread that comes straight back for a semaphore.
pub fn semaphore_goes_round() {
    static SEMAPHORE: Semaphore = Semaphore::new(0);
    let takers = Journal::new();
    for number in 0..4 {
        let takers = takers.clone();
        spawn(&numbered("taker", number), NORMAL, move || {
            let _off = interrupt::disable();
            for _ in 0..3 {
                SEMAPHORE.down();
                takers.note(number);
                SEMAPHORE.up();
            }
        });
        thread::yield_now();
    }
    SEMAPHORE.up();
    say!("The semaphore went to:{}", Spaced(&takers.collect()));
    SEMAPHORE.down();
}

/// Threads move money between accounts, with two locks held.
pub fn lock_stress() {
    const ACCOUNTS: u32 = 4;
    #[derive(Default)]
    struct Bank {
        balances: [Lock<i32>; ACCOUNTS as usize],
        inside: [Gauge; ACCOUNTS as usize],
        transfers: AtomicI32,
        changed_priorities: AtomicI32,
    }

    let bank = Arc::new(Bank::default());
    let teller = bank.clone();
    stress::run(move |_| {
        let own_priority = thread::priority();
        // Always the lower account first, or two threads could wait for each other.
        let low = stage::random_below(ACCOUNTS - 1);
        let high = low + 1 + stage::random_below(ACCOUNTS - 1 - low);
        let held = [(low, -1), (high, 1)].map(|(account, change)| {
            let mut balance = teller.balances[account as usize].lock();
            let before = *balance;
            teller.inside[account as usize].visit();
            *balance = before + change;
            balance
        });
        drop(held);
        teller.transfers.fetch_add(1, SeqCst);
        if thread::priority() != own_priority {
            teller.changed_priorities.fetch_add(1, SeqCst);
        }
    });
    let transfers = bank.transfers.load(SeqCst);
    let total: i32 = bank.balances.iter().map(|balance| *balance.lock()).sum();
    say!("After {transfers} transfers the balances add up to {total}.");
    let peaks = bank.inside.each_ref().map(Gauge::peak);
    say!("Most threads inside each lock:{}", Spaced(&peaks));
    if thread::policy() == Policy::Priority {
        let changed = bank.changed_priorities.load(SeqCst);
        say!("{changed} donations outlasted their lock.");
    }
}

/// A semaphore admits as many threads as it has permits, and neither loses nor makes any.
pub fn semaphore_stress() {
    let room = Arc::new((Semaphore::new(3), Gauge::default()));
    let visited = room.clone();
    stress::run(move |_| {
        let (permits, inside) = &*visited;
        permits.down();
        inside.visit();
        permits.up();
    });
    let (permits, inside) = &*room;
    say!("Most threads inside: {}", inside.peak());
    let left = (0..).take_while(|_| permits.try_down()).count();
    say!("Permits left: {left}");
}

/// A notification wakes all who wait, most urgent first, and is not kept for those who come later.
pub fn notify_all() {
    static LOCK: Lock<()> = Lock::new(());
    static CHANGED: Condvar = Condvar::new();
    let spawn_waiter = |priority| {
        spawn("waiter", priority, move || {
            let _held = CHANGED.wait(LOCK.lock());
            say!("The waiter of priority {priority} woke up.");
        });
    };
    for priorities in [[2, 4, 1, 3].as_slice(), &[5]] {
        priorities
            .iter()
            .for_each(|step| spawn_waiter(NORMAL + step));
        let _held = LOCK.lock();
        CHANGED.notify_all();
        say!("Notified all.");
    }
}

/// Half of the threads put their own numbers into a small buffer, and the others take them out.
pub fn condvar_stress() {
    #[derive(Default)]
    struct Channel {
        buffer: Lock<ArrayVec<i32, 2>>,
        has_room: Condvar,
        has_items: Condvar,
        received: [AtomicI32; stress::THREADS as usize / 2],
    }

    let channel = Arc::new(Channel::default());
    let shared = channel.clone();
    stress::run(move |number| {
        let mut buffer = shared.buffer.lock();
        let changed = if number % 2 == 0 {
            while buffer.try_push(number / 2).is_err() {
                buffer = shared.has_room.wait(buffer);
            }
            &shared.has_items
        } else {
            while buffer.is_empty() {
                buffer = shared.has_items.wait(buffer);
            }
            shared.received[buffer.remove(0) as usize].fetch_add(1, SeqCst);
            &shared.has_room
        };
        dawdle();
        drop(buffer);
        changed.notify_one();
    });
    let received = channel.received.each_ref().map(|count| count.load(SeqCst));
    say!("Items received from each sender:{}", Spaced(&received));
}
