//! No thread starves, however often the others compete with it.

use alloc::vec;
use alloc::vec::Vec;
use core::sync::atomic::{AtomicU8, AtomicU32, Ordering::SeqCst};

use pintos_user::sync::{Condvar, Mutex};
use pintos_user::syscall::{SYNCH_MAX, THREAD_MAX};
use pintos_user::{raw, system, thread};
use test_support::memory::{PAGE, prefault};
use test_support::pattern::Pattern;
use test_support::together::{in_child, in_threads, let_others_run, started};
use test_support::{Counter, counter};

/// Beside two threads that keep forking, a thread has to repeat at most one part of its `read`s.
pub fn read_beside_forks() {
    const LENGTH: usize = 32 * PAGE;
    const SECTORS_PER_PART: u32 = 64;
    /// The forks end here, so that a `read` that they starve ends too.
    const FORKS_MAX: u32 = 5000;
    static FORKS: AtomicU32 = AtomicU32::new(0);
    let (mut file, mut buffer) = (Pattern(1).create(c"data", LENGTH), vec![0; LENGTH]);
    let mut lookups_of_a_read = || {
        buffer.fill(0);
        file.seek(0);
        system::reset_cache().unwrap();
        file.read_exact(&mut buffer).unwrap();
        let lookups = counter(Counter::CacheHits) + counter(Counter::CacheMisses);
        Pattern(1).check(0, &buffer);
        lookups
    };
    prefault();
    let alone = lookups_of_a_read();

    let forkers = [(); 2].map(|()| {
        started(|| {
            while FORKS.fetch_add(1, SeqCst) < FORKS_MAX {
                assert_eq!(in_child(|| ()), 0);
            }
        })
    });
    let repeated_parts = |lookups: u32| lookups.saturating_sub(alone) / SECTORS_PER_PART;
    let repeats: u32 = (0..40).map(|_| repeated_parts(lookups_of_a_read())).sum();
    FORKS.store(FORKS_MAX, SeqCst);
    forkers.into_iter().for_each(|it| it.join().unwrap());
    assert!(repeats <= 1, "{repeats} parts were repeated");
}

/// Threads that come straight back for a mutex all get it, whether or not they sleep with it held.
pub fn mutex_turns() {
    take_turns(8, &let_others_run);
    take_turns(8, &|| ());
}

/// So do as many threads as a process can have.
pub fn mutex_turns_of_all_threads() {
    take_turns(THREAD_MAX as u32, &|| ());
}

/// So do threads that have to spin, because the process has no semaphore left for them.
pub fn mutex_turns_without_semaphores() {
    static BYTES: [AtomicU8; SYNCH_MAX] = [const { AtomicU8::new(0) }; _];
    assert!(BYTES.iter().all(|byte| raw::sema_init(byte, 0)));
    take_turns(3, &|| ());
}

/// Lets `threads` threads queue for a mutex, and then lock it in a loop until each has had it.
fn take_turns(threads: u32, while_held: &(dyn Fn() + Sync)) {
    // The first waiter misses at most 100 turns, and then has its own.
    let turns_max = threads * 101;
    let (turns, arrived, served) = (Mutex::new(0), AtomicU32::new(0), AtomicU32::new(0));
    let contend = || {
        arrived.fetch_add(1, SeqCst);
        for own_turns in 1.. {
            let mut turns = turns.lock().unwrap();
            served.fetch_add((own_turns == 1).into(), SeqCst);
            if served.load(SeqCst) == threads {
                break;
            }
            *turns += 1;
            assert!(*turns <= turns_max, "only {served:?} threads were served");
            while_held();
        }
    };
    thread::scope(|scope| {
        let _held = turns.lock().unwrap();
        (0..threads).for_each(|_| _ = scope.spawn(contend));
        while arrived.load(SeqCst) < threads {}
        // A thread that the timer preempted on its way to the queue gets there in four time slices.
        compute_for(16);
    });
}

/// `notify_one` wakes the longest waiter, though those that it woke before come straight back.
pub fn condvar_turns() {
    const WAITERS: usize = 5;
    #[derive(Default)]
    struct Log {
        came: Vec<usize>,
        woke: Vec<usize>,
    }
    let (log, condvar) = (&Mutex::new(Log::default()), &Condvar::new());
    thread::scope(|scope| {
        for index in 0..WAITERS {
            scope.spawn(move || {
                let mut log = log.lock().unwrap();
                for _ in 0..4 {
                    log.came.push(index);
                    log = condvar.wait(log).unwrap();
                    log.woke.push(index);
                }
            });
        }
        for woken in 0..4 * WAITERS {
            while log.lock().unwrap().came.len() < (WAITERS + woken).min(4 * WAITERS) {
                let_others_run();
            }
            condvar.notify_one();
            while log.lock().unwrap().woke.len() <= woken {
                let_others_run();
            }
            let log = log.lock().unwrap();
            assert_eq!(log.woke, log.came[..=woken]);
        }
    });
}

/// Threads that come straight back for one of the kernel's locks all get it again and again.
pub fn lock_turns() {
    static LOCK: AtomicU8 = AtomicU8::new(0);
    let served = AtomicU32::new(0);
    assert!(raw::lock_init(&LOCK));
    in_threads(4, |index| {
        for own_turns in (1..).take_while(|_| served.load(SeqCst) < 4) {
            assert!(raw::lock_acquire(&LOCK));
            served.fetch_add((own_turns == 3).into(), SeqCst);
            // One thread computes for a time slice, so that `-mlfqs` ranks it below the others.
            if index == 0 && own_turns == 1 {
                compute_for(4);
            }
            let_others_run();
            assert!(raw::lock_release(&LOCK));
        }
    });
}

fn compute_for(ticks: u32) {
    let start = counter(Counter::TimerTicks);
    while counter(Counter::TimerTicks) < start + ticks {}
}
