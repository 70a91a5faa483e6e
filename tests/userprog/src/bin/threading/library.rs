//! The library's threads, mutexes and `fork`.

use alloc::collections::VecDeque;
use alloc::vec::Vec;

use pintos_user::process::{self, Fork};
use pintos_user::sync::{Arc, Condvar, Mutex};
use pintos_user::syscall::{SYNCH_MAX, THREAD_MAX};
use pintos_user::{Error, raw, thread};
use test_support::memory::isolated_pages;
use test_support::together::{Signal, in_threads, let_others_run, started};

pub fn mutexes() {
    // There are more contended mutexes here than a process may have semaphores.
    let counts: Vec<_> = (0..SYNCH_MAX + 100).map(|_| Mutex::new(0)).collect();
    in_threads(3, |_| {
        for count in &counts {
            let mut count = count.lock().unwrap();
            let seen = *count;
            let_others_run();
            *count = seen + 1;
        }
    });
    assert!(counts.iter().all(|count| *count.lock().unwrap() == 3));
    let held = counts[0].lock().unwrap();
    assert!(counts[0].try_lock().is_err());
    drop(held);
    assert!(counts[0].try_lock().is_ok());
    // The mutexes have not used up the semaphores either.
    Signal::new();

    let (queue, changed) = (Mutex::new(VecDeque::new()), Condvar::new());
    let total = Mutex::new(0);
    in_threads(6, |index| {
        for number in 1..=50 {
            let is_producer = index % 2 == 0;
            let stuck_at = if is_producer { 2 } else { 0 };
            let queue = changed.wait_while(queue.lock().unwrap(), |q| q.len() == stuck_at);
            match is_producer {
                true => queue.unwrap().push_back(number),
                false => *total.lock().unwrap() += queue.unwrap().pop_front().unwrap(),
            }
            changed.notify_all();
        }
    });
    assert_eq!(total.into_inner(), Ok(3 * 50 * 51 / 2));
}

/// Threads whose handles were dropped, before or after they ended, do not use up the limit.
pub fn handles() {
    let result = Arc::new(());
    for round in 0..2 * THREAD_MAX + 10 {
        let result = Arc::clone(&result);
        let handle = thread::spawn(move || result);
        while round % 2 == 0 && !handle.is_finished() {
            let_others_run();
        }
    }
    while Arc::strong_count(&result) > 1 {
        let_others_run();
    }

    let mut halves = [1, 2, 3, 4];
    let sum = thread::scope(|scope| {
        let (left, right) = halves.split_at_mut(2);
        scope.spawn(|| {
            (0..5).for_each(|_| let_others_run());
            scope.spawn(|| left.reverse());
        });
        scope.spawn(|| right.iter().sum::<i32>()).join().unwrap()
    });
    assert_eq!((halves, sum), ([2, 1, 3, 4], 7));

    let all: Vec<_> = core::iter::from_fn(|| thread::try_spawn(|| 1).ok()).collect();
    let count: usize = all.into_iter().map(|handle| handle.join().unwrap()).sum();
    assert!((THREAD_MAX - 1..=THREAD_MAX).contains(&count), "{count}");
}

pub fn fork() {
    static MUTEX: Mutex<i32> = Mutex::new(1);
    let mut held = MUTEX.lock().unwrap();
    let sleeper = started(|| *MUTEX.lock().unwrap());
    match process::fork().unwrap() {
        Fork::Parent(child) => assert_eq!(child.wait(), 2),
        Fork::Child => {
            // The wake-up goes to this sleeper, and not to the one that stayed in the parent.
            assert!(sleeper.join().is_err());
            let sleeper = started(|| *MUTEX.lock().unwrap());
            *held = 2;
            drop(held);
            raw::exit(sleeper.join().unwrap());
        }
    }
    drop(held);
    assert_eq!(sleeper.join(), Ok(1));

    let mapping = isolated_pages(c"scratch");
    assert_eq!(process::fork().err(), Some(Error::Unforkable));
    drop(mapping);
    thread::scope(|_| assert_eq!(process::fork().err(), Some(Error::Unforkable)));
    if let Fork::Child = process::fork().unwrap() {
        process::exit(3);
    }
}
