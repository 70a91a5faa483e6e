//! Helpers that start threads and forked processes, and make them run in a known order.

use alloc::boxed::Box;
use core::sync::atomic::AtomicU8;

use pintos_user::thread::{self, JoinHandle};
use pintos_user::{Outcome, raw};

/// One of the kernel's semaphores, which starts at 0 and lasts as long as the process.
#[derive(Clone, Copy)]
pub struct Signal(&'static AtomicU8);

impl Signal {
    #[expect(clippy::new_without_default, reason = "it makes a system call")]
    pub fn new() -> Self {
        let semaphore = Box::leak(Box::new(AtomicU8::new(0)));
        assert!(raw::sema_init(semaphore, 0));
        Self(semaphore)
    }

    pub fn send(self) {
        assert!(raw::sema_up(self.0));
    }

    pub fn wait(self) {
        assert!(raw::sema_down(self.0));
    }
}

/// Starts a thread, and returns once it has run. Unless the timer preempted the thread, it has
/// reached its first wait.
pub fn started<T: Send + 'static>(body: impl FnOnce() -> T + Send + 'static) -> JoinHandle<T> {
    let signal = Signal::new();
    let thread = thread::spawn(move || {
        signal.send();
        body()
    });
    signal.wait();
    thread
}

/// Lets other ready threads run, by starting a thread and joining it. There is no call to yield.
pub fn let_others_run() {
    in_thread(|| ());
}

pub fn in_thread<T: Send + 'static>(body: impl FnOnce() -> T + Send + 'static) -> T {
    thread::spawn(body).join().unwrap()
}

/// Runs `body` in each of `count` threads at once, with the thread's index.
pub fn in_threads(count: usize, body: impl Fn(usize) + Sync) {
    let (body, start) = (&body, Signal::new());
    thread::scope(|scope| {
        for index in 0..count {
            scope.spawn(move || {
                start.wait();
                body(index);
            });
        }
        (0..count).for_each(|_| start.send());
    });
}

/// Forks a child that exits with the outcome of `body`, and returns the result of `fork`.
pub fn forked<T: Outcome>(body: impl FnOnce() -> T) -> i32 {
    // SAFETY: the tests' children use neither their parent's mappings nor its other threads'
    // variables, except to check that the kernel kills them.
    match unsafe { raw::fork() } {
        0 => raw::exit(body().status()),
        pid => pid,
    }
}

/// Runs `body` in a forked child, and returns its exit status.
#[track_caller]
pub fn in_child<T: Outcome>(body: impl FnOnce() -> T) -> i32 {
    let pid = forked(body);
    assert!(pid > 0, "cannot fork");
    raw::wait(pid)
}
