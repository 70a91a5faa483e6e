//! Floating point in kernel threads: each has its own registers, and starts with clean ones.

use core::arch::asm;

use threads::fpu::Snapshot;

use crate::stage::{Journal, NORMAL, Spaced, say, spawn};

/// What `fnsave` stores: seven words of control and status, and eight registers.
type X87State = [u8; 108];
const CONTROL_BYTES: usize = 28;

fn push(number: i32) {
    // SAFETY: compiled code does not use the x87.
    unsafe { asm!("fild dword ptr [{}]", in(reg) &number) };
}

fn pop() -> i32 {
    let mut number = 0;
    // SAFETY: as in `push`, and the instruction writes just `number`.
    unsafe { asm!("fistp dword ptr [{}]", in(reg) &mut number) };
    number
}

/// Also resets the unit, as `fninit` does.
fn save_and_reset() -> X87State {
    let mut state = [0; _];
    // SAFETY: as in `push`, and the instruction writes just `state`.
    unsafe { asm!("fnsave [{}]", in(reg) &mut state) };
    state
}

/// Runs `body` on a new thread, and waits for its result.
fn on_another_thread(body: impl FnOnce() -> i32 + Send + 'static) -> i32 {
    let result = Journal::new();
    let theirs = result.clone();
    spawn("other", NORMAL, move || theirs.note(body()));
    result.collect()[0]
}

/// Numbers on one thread's x87 stack are still there after other threads have filled theirs.
pub fn kept_apart() {
    let ours = [2, 3, 5, 7, 11, 13, 17, 19];
    for number in ours {
        push(number);
        on_another_thread(move || {
            (1..=8).for_each(|factor| push(-factor * number));
            pop()
        });
    }
    let mut found = ours.map(|_| pop());
    found.reverse();
    match found == ours {
        true => say!("PASS"),
        false => say!("FAIL: pushed{}, found{}", Spaced(&ours), Spaced(&found)),
    }
}

/// A new thread finds the unit as a reset leaves it, with nothing of its creator's in the
/// registers.
pub fn starts_clean() {
    (1..=8).for_each(push);
    let stray_bytes = on_another_thread(|| {
        let first = save_and_reset();
        let mut clean = save_and_reset();
        clean[CONTROL_BYTES..].fill(0);
        (0..first.len())
            .filter(|&at| first[at] != clean[at])
            .count() as i32
    });
    save_and_reset();
    match stray_bytes {
        0 => say!("PASS"),
        _ => say!("FAIL: {stray_bytes} bytes of a new thread's state are not clean"),
    }
}

/// A snapshot holds the registers as they were when it was taken.
pub fn snapshot() {
    push(41);
    let snapshot = Snapshot::take().expect("room for a snapshot");
    push(42);
    let copied = on_another_thread(|| {
        snapshot.install();
        pop()
    });
    say!(
        "The other thread found {copied}, and this one {} and {}.",
        pop(),
        pop()
    );
}
