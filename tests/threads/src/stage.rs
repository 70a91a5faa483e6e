//! What every scenario needs: a way to print, to start threads, to pass time and to take notes.
//!
//! One scenario runs at a time, so its name and its threads are kept in a static.

use alloc::boxed::Box;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::arch::asm;
use core::fmt::{self, Write};
use core::hint::black_box;
use core::mem;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

use devices::println;
use pintos_lib::random::Random;
use threads::interrupt::{self, IrqLock};
use threads::synch::Semaphore;
use threads::thread::{self, Name, Priority, ThreadId, Ticks};

/// The priority at which a scenario starts.
pub const NORMAL: i32 = Priority::DEFAULT.value();
pub const HIGHEST: i32 = Priority::MAX.value();
pub const LOWEST: i32 = Priority::MIN.value();

struct Stage {
    name: &'static str,
    random: Random,
    unjoined: usize,
}

static STAGE: IrqLock<Stage> = IrqLock::new(Stage {
    name: "",
    random: Random::new(0),
    unjoined: 0,
});
/// Whether the line `end` has been printed.
static CURTAIN: AtomicBool = AtomicBool::new(false);
static FINISHED: Semaphore = Semaphore::new(0);

/// Prints a line under the scenario's name.
macro_rules! say {
    ($($format:tt)*) => {
        $crate::stage::say_line(format_args!($($format)*))
    };
}
pub(crate) use say;

/// Runs `body` between the lines `begin` and `end`, and leaves all as it was.
pub fn perform(name: &'static str, seed: u64, body: fn()) {
    let (threads, priority, nice) = (thread::count(), thread::priority(), thread::nice());
    *STAGE.lock() = Stage {
        name,
        random: Random::new(seed),
        unjoined: 0,
    };
    CURTAIN.store(false, Relaxed);
    say!("begin");
    body();
    // Before the join, so that a thread that should have finished by now shows as late.
    say!("end");
    CURTAIN.store(true, Relaxed);
    join_all();
    thread::set_priority(priority);
    thread::set_nice(nice);
    while thread::count() > threads {
        thread::sleep(Ticks(1));
    }
}

/// With interrupts off the console neither locks nor sleeps, so printing never changes who runs.
#[inline(never)]
pub fn say_line(line: fmt::Arguments<'_>) {
    let _off = interrupt::disable();
    let name = STAGE.lock().name;
    println!("({name}) {line}");
}

/// For a thread that is meant to starve until the scenario is over, and has then nothing to report.
pub fn is_over() -> bool {
    CURTAIN.load(Relaxed)
}

/// Starts a thread for [`join_all`] to wait for.
pub fn spawn(name: &str, priority: i32, body: impl FnOnce() + Send + 'static) -> ThreadId {
    spawn_boxed(name, priority, Box::new(body))
}

/// Not generic, so that the kernel has one copy of it.
#[inline(never)]
fn spawn_boxed(name: &str, priority: i32, body: Box<dyn FnOnce() + Send>) -> ThreadId {
    STAGE.lock().unjoined += 1;
    let spawned = thread::spawn(name, Priority::clamped(priority), || {
        body();
        FINISHED.up();
    });
    spawned.expect("the scenario's threads fit in RAM")
}

/// Sleeps until every thread from [`spawn`] has done its work.
pub fn join_all() {
    let unjoined = mem::take(&mut STAGE.lock().unjoined);
    (0..unjoined).for_each(|_| FINISHED.down());
}

/// A thread name such as `reader 3`.
pub fn numbered(role: &str, number: i32) -> Name {
    let mut name = Name::new();
    write!(name, "{role} {number}").expect("the name fits");
    name
}

pub fn set_priority(priority: i32) {
    thread::set_priority(Priority::clamped(priority));
}

/// The ten priorities just below [`NORMAL`], falling from `first` and then wrapping round. Threads
/// made in this order come out sorted only if the kernel goes by priority.
pub fn ten_priorities_from(first: i32) -> impl Iterator<Item = i32> {
    (0..10).map(move |step| NORMAL - 1 - (NORMAL - 1 - first + step) % 10)
}

/// A moment by which the scenario's threads have all been made and gone to sleep.
pub fn after_set_up() -> Ticks {
    thread::now() + Ticks(50)
}

pub fn random_below(bound: u32) -> u32 {
    STAGE.lock().random.below(bound)
}

/// Keeps the CPU busy with interrupts on.
///
/// A step is four instructions. Nearly all are `nop`, which virtual time counts and the host skips.
#[inline(never)]
pub fn work(steps: u32) {
    const STEPS_AT_ONCE: u32 = 25;
    for _ in 0..steps / STEPS_AT_ONCE {
        // SAFETY: it does nothing.
        unsafe { asm!(".fill {}, 1, 0x90", const 4 * STEPS_AT_ONCE, options(nomem, nostack)) };
    }
    (0..steps % STEPS_AT_ONCE).for_each(|step| _ = black_box(step));
}

/// Keeps the CPU busy for a small part of a tick, and reads the clock. An emulator is slow at
/// turning interrupts off, which a loop that only read the clock would do all the time.
pub fn busy_now() -> Ticks {
    work(200);
    thread::now()
}

pub fn spin_until(moment: Ticks) {
    while busy_now() < moment {}
}

/// Numbers that threads note down as things happen, to be printed afterwards.
#[derive(Clone)]
pub struct Journal(Arc<IrqLock<Vec<i32>>>);

impl Journal {
    pub fn new() -> Self {
        Self(Arc::new(IrqLock::new(Vec::new())))
    }

    pub fn note(&self, entry: i32) {
        self.0.lock().push(entry);
    }

    /// Waits for all threads, and returns their entries in the order of noting.
    pub fn collect(self) -> Vec<i32> {
        join_all();
        mem::take(&mut self.0.lock())
    }
}

/// Shows numbers with a space before each.
pub struct Spaced<'a>(pub &'a [i32]);

impl fmt::Display for Spaced<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|number| write!(f, " {number}"))
    }
}
