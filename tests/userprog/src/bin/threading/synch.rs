//! The kernel's locks and semaphores.

use core::sync::atomic::Ordering::SeqCst;
use core::sync::atomic::{AtomicU8, AtomicU32};

use pintos_user::raw;
use pintos_user::syscall::{Call, SYNCH_MAX};
use test_support::together::{in_child, in_thread, in_threads, let_others_run, started};

/// The byte's value before its init must not matter.
static LOCK: AtomicU8 = AtomicU8::new(0xa5);
static SEMAPHORE: AtomicU8 = AtomicU8::new(1);
static COUNT: AtomicU32 = AtomicU32::new(0);

fn with_null(call: Call) -> i32 {
    // SAFETY: there is nothing at that address to overwrite.
    unsafe { raw::call(call as u32, [0; 3]) }
}

pub fn locks() {
    in_child(limit);
    assert!(!raw::lock_acquire(&LOCK) && !raw::lock_release(&LOCK));
    assert_eq!(with_null(Call::LockInit), 0);
    assert!(raw::lock_init(&LOCK));
    assert!(!raw::lock_release(&LOCK) && !raw::sema_up(&LOCK) && !raw::sema_down(&LOCK));
    assert!(raw::lock_acquire(&LOCK));
    assert!(!raw::lock_acquire(&LOCK));
    assert!(!in_thread(|| raw::lock_release(&LOCK)));
    assert!(raw::lock_release(&LOCK));

    in_threads(5, |_| {
        for _ in 0..20 {
            assert!(raw::lock_acquire(&LOCK));
            let count = COUNT.load(SeqCst);
            let_others_run();
            COUNT.store(count + 1, SeqCst);
            assert!(raw::lock_release(&LOCK));
        }
    });
    assert_eq!(COUNT.load(SeqCst), 100);
}

/// Locks and semaphores count together, and a second init takes no more room.
fn limit() {
    static BYTES: [AtomicU8; SYNCH_MAX] = [const { AtomicU8::new(0) }; _];
    for _ in 0..2 {
        for pair in BYTES.chunks(2) {
            assert!(raw::lock_init(&pair[0]) && raw::sema_init(&pair[1], 1));
        }
    }
    assert!(!raw::lock_init(&LOCK) && !raw::sema_init(&SEMAPHORE, 0));
    for pair in BYTES.chunks(2) {
        assert!(raw::lock_acquire(&pair[0]) && raw::sema_down(&pair[1]));
    }
}

pub fn semaphores() {
    assert!(!raw::sema_up(&SEMAPHORE) && !raw::sema_down(&SEMAPHORE));
    assert_eq!(with_null(Call::SemaInit), 0);
    assert!(!raw::sema_init(&SEMAPHORE, -1));
    assert!(raw::sema_init(&SEMAPHORE, 7) && raw::sema_init(&SEMAPHORE, 2));
    assert!(!raw::lock_acquire(&SEMAPHORE));

    let waiters = [(); 5].map(|()| {
        started(|| {
            assert!(raw::sema_down(&SEMAPHORE));
            COUNT.fetch_add(1, SeqCst);
        })
    });
    for allowed in 2..=5 {
        while COUNT.load(SeqCst) < allowed {
            let_others_run();
        }
        let_others_run();
        assert_eq!(COUNT.load(SeqCst), allowed);
        assert!(raw::sema_up(&SEMAPHORE));
    }
    for waiter in waiters {
        waiter.join().unwrap();
    }
}

/// If two threads join the same one, the second fails at once. So does a new init of a semaphore
/// that has a waiter, who would otherwise never wake.
pub fn latecomers_are_refused() {
    static REFUSALS: AtomicU32 = AtomicU32::new(0);
    assert!(raw::sema_init(&SEMAPHORE, 0));
    let waiter = started(|| assert!(raw::sema_down(&SEMAPHORE)));
    let id = waiter.id();
    let join = move || REFUSALS.fetch_add((raw::thread_join(id) == -1).into(), SeqCst);
    let joiners = [started(join), started(join)];
    while REFUSALS.load(SeqCst) == 0 {
        let_others_run();
    }
    // The init succeeds, and does no harm, until the waiter reaches its `sema_down`.
    while raw::sema_init(&SEMAPHORE, 0) {
        let_others_run();
    }
    assert!(raw::sema_up(&SEMAPHORE));
    joiners.into_iter().for_each(|it| _ = it.join().unwrap());
    assert_eq!(REFUSALS.load(SeqCst), 1);
}
