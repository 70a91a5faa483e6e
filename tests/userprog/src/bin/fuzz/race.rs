//! A process whose threads all make calls on the same descriptors, mappings and heap at once.
//!
//! No result can be predicted, and a buffer may be unmapped during a call, which kills the process.
//! The test checks that each thread's stack and the data under a lock are never corrupted, in
//! forked children too, and that the process exits, harms no other and leaks nothing.

use core::ffi::CStr;
use core::hint::black_box;
use core::sync::atomic::{AtomicU8, AtomicU32, AtomicUsize, Ordering::SeqCst};

use pintos_lib::random::Random;
use pintos_user::raw;
use pintos_user::syscall::Call;
use test_support::KILLED;
use test_support::memory::{PAGE, VACANT};

/// The exit status of a race that was not killed for using an unmapped buffer.
pub const FINISHED: i32 = 7;

const THREADS: usize = 4;
const STEPS_MAX: u32 = 120;
const FILES: [&CStr; 3] = [c"/race/a", c"/race/b", c"/race/c"];
const BUFFER_BYTES: usize = 3 * PAGE;

static BUFFER: [AtomicU8; BUFFER_BYTES] = [const { AtomicU8::new(0) }; _];
static HEAP: AtomicUsize = AtomicUsize::new(0);
static LOCK: AtomicU8 = AtomicU8::new(0);
/// Two counters that are equal whenever the lock is free.
static PAIR: [AtomicU32; 2] = [const { AtomicU32::new(0) }; _];

pub fn run(seed: u64) -> ! {
    // SAFETY: this call frees no memory.
    HEAP.store(unsafe { raw::sbrk(BUFFER_BYTES as isize) }.unwrap(), SeqCst);
    assert!(raw::lock_init(&LOCK));
    let mut random = Random::new(seed);
    for name in FILES {
        raw::create(name, BUFFER_BYTES as u32);
        raw::open(name);
    }
    for _ in 1..THREADS {
        start_racer(random.next_u32(), STEPS_MAX);
    }
    let steps = random.below(STEPS_MAX);
    Racer(random).take_steps(steps);
    raw::exit(FINISHED)
}

fn start_racer(seed: u32, steps: u32) -> i32 {
    unsafe extern "C" fn enter(seed: usize, steps: usize) -> ! {
        Racer(Random::new(seed as u64)).take_steps(steps as u32);
        // SAFETY: nothing refers to this stack.
        unsafe { raw::thread_exit() }
    }
    // SAFETY: the threads share only atomics.
    unsafe { raw::thread_create(enter, seed as usize, steps as usize) }
}

struct Racer(Random);

impl Racer {
    fn take_steps(&mut self, steps: u32) {
        let mark = self.0.next_u32();
        let own = [mark; 64];
        for _ in 0..steps {
            self.step(steps);
            assert_eq!(*black_box(&own), [mark; 64]);
        }
    }

    fn step(&mut self, steps: u32) {
        let fd = 2 + self.0.below(4);
        let name = self.0.pick(&FILES).as_ptr() as u32;
        let other_name = self.0.pick(&FILES).as_ptr() as u32;
        let length = self.0.below(BUFFER_BYTES as u32);
        let (buffer, mapping) = (self.buffer(), self.mapping());
        let (which, arguments) = match self.0.below(100) {
            0..22 => (Call::Read, [fd, buffer, length]),
            22..40 => (Call::Write, [fd, buffer, length]),
            40..55 => (Call::Seek, [fd, length / 2, 0]),
            55..61 => (Call::Open, [name, 0, 0]),
            61..66 => (Call::Close, [fd, 0, 0]),
            66..73 => (Call::Mmap, [fd, mapping, 0]),
            73..76 => (Call::Munmap, [fd % 2, 0, 0]),
            76..78 => (Call::Create, [name, BUFFER_BYTES as u32, 0]),
            78 => (Call::Truncate, [fd, 2 * length, 0]),
            79 => (Call::Rename, [name, other_name, 0]),
            80..84 => return shrink_and_regrow_heap(),
            84..94 => return count_under_lock(fd),
            94..96 => return self.fork(),
            96 => return assert!(matches!(raw::wait(raw::exec(c"/answer")), 42 | -1)),
            _ => (
                Call::ThreadJoin,
                [start_racer(length, steps / 16) as u32, 0, 0],
            ),
        };
        // SAFETY: only atomics lie in the buffers, and nothing in the mappings or the heap.
        unsafe { raw::call(which as u32, arguments) };
    }

    fn mapping(&mut self) -> u32 {
        VACANT as u32 * (1 + self.0.below(2))
    }

    /// Returns a buffer. It is seldom one that may be unmapped, or every race would be killed
    /// early.
    fn buffer(&mut self) -> u32 {
        match self.0.below(120) {
            0 => self.mapping(),
            1..40 => HEAP.load(SeqCst) as u32,
            _ => BUFFER.as_ptr() as u32,
        }
    }

    fn fork(&mut self) {
        assert!(raw::lock_acquire(&LOCK));
        // SAFETY: the child never touches a mapping. It only passes such addresses to the kernel.
        let pid = unsafe { raw::fork() };
        assert!(raw::lock_release(&LOCK));
        if pid == 0 {
            count_under_lock(2);
            self.take_steps(3);
            raw::exit(FINISHED);
        }
        assert!(matches!(raw::wait(pid), FINISHED | KILLED));
    }
}

/// Takes the heap's last page away, and gives it back.
fn shrink_and_regrow_heap() {
    // SAFETY: no Rust value lies in the heap.
    unsafe {
        if raw::sbrk(-(PAGE as isize)).is_some() {
            raw::sbrk(PAGE as isize);
        }
    }
}

fn count_under_lock(fd: u32) {
    assert!(raw::lock_acquire(&LOCK));
    let count = PAIR[0].fetch_add(1, SeqCst);
    // This waits if another thread is in the middle of a transfer.
    raw::tell(fd as i32);
    assert_eq!(PAIR[1].fetch_add(1, SeqCst), count);
    assert!(raw::lock_release(&LOCK));
}
