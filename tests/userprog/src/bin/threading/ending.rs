//! When a process exits, all its threads exit, whatever they are doing.

use core::hint::{black_box, spin_loop};
use core::sync::atomic::AtomicU8;

use pintos_user::{Child, File, cformat, console, fs, println, process, raw, thread};
use test_support::memory::peek;
use test_support::together::{Signal, forked, in_child, started};
use test_support::{Case, KILLED, exists, is_writable, spawn};

static LOCK: AtomicU8 = AtomicU8::new(0);

fn spin() {
    loop {
        spin_loop();
    }
}

/// Returns once the processes that run the file `copy` are all gone.
pub fn wait_for_copies_to_exit() {
    while !is_writable(c"copy") {}
}

pub fn from_every_wait() {
    for (how, status) in [("return", 3), ("exit", 4), ("fault", KILLED)] {
        assert_eq!(spawn!("ending::victim {how}").wait(), status);
    }
    fs::create(c"released", 0).unwrap();
    wait_for_copies_to_exit();
}

/// Blocks a thread in each kind of wait, and ends the process. No wait may return to the program.
pub fn victim(mut case: Case) -> i32 {
    assert!(raw::lock_init(&LOCK) && raw::lock_acquire(&LOCK));
    let (main, never) = (thread::id(), Signal::new());
    let child = Child::spawn(c"copy ending::linger").unwrap();
    stuck("a lock", || raw::lock_acquire(&LOCK));
    stuck("a semaphore", move || never.wait());
    stuck("a join", move || raw::thread_join(main));
    stuck("a child", || child.wait());
    stuck("the keyboard", console::read_byte);
    stuck("the keyboard's queue", console::read_byte);
    stuck("a loop", spin);
    match case.word().to_bytes() {
        b"return" => return 3,
        b"exit" => thread::spawn(|| process::exit(4)),
        _ => thread::spawn(|| _ = peek(0)),
    };
    never.wait();
    0
}

fn stuck<T>(what: &'static str, wait: impl FnOnce() -> T + Send + 'static) {
    started(move || {
        wait();
        println!("came back from {what}");
    });
}

pub fn linger() {
    while !exists(c"released") {
        test_support::together::let_others_run();
    }
}

/// If the first thread calls `thread_exit`, the process lasts until the last thread exits, and its
/// status is 0.
pub fn last_thread() {
    assert_eq!(in_child(|| -> i32 { leave() }), 0);
    assert_eq!(in_child(|| leave_behind(|| ())), 0);
    assert_eq!(in_child(|| leave_behind(|| process::exit(9))), 9);
}

fn leave_behind(last_action: fn()) -> i32 {
    let (main, on_the_stack) = (thread::id(), 77u8);
    let address = black_box(&raw const on_the_stack) as usize;
    thread::spawn(move || {
        assert_eq!(raw::thread_join(main), main);
        println!("main left {} behind", peek(address));
        last_action();
    });
    leave()
}

fn leave() -> ! {
    // SAFETY: this is the first thread, whose stack stays.
    unsafe { raw::thread_exit() }
}

/// Writes a file and then spins, for the test of Ctrl-C in `utils/tests/tools/shell.rs`.
pub fn forever() {
    File::create(c"note").unwrap().write_all(b"kept\n").unwrap();
    println!("spinning");
    spin();
}

/// Starts a thread, a forked child and an orphaned grandchild, all of which Ctrl-C must kill.
pub fn family(case: Case) {
    let command = cformat!("{} ending::reader", case.args.program().to_str().unwrap());
    in_child(|| Child::spawn(&command).unwrap().detach());
    forked(spin);
    thread::spawn(spin);
    println!("all here");
    Signal::new().wait();
}

pub fn reader() {
    loop {
        println!("stole {}", console::read_byte());
    }
}
