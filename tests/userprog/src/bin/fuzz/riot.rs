//! A process whose threads all make calls on the same descriptors, mappings and heap at once.
//!
//! No result can be predicted, and a buffer may vanish in mid-call, which ends the process. What
//! must hold is that each thread's stack and the data under a lock stay whole, in forked children
//! too, and that the process ends, harms no other and leaks nothing.

use core::ffi::CStr;
use core::hint::black_box;
use core::sync::atomic::{AtomicU8, AtomicU32, AtomicUsize, Ordering::SeqCst};

use pintos_lib::random::Random;
use pintos_user::raw;
use pintos_user::syscall::Call;
use test_support::KILLED;
use test_support::memory::{PAGE, VACANT};

/// The status of a riot that no vanished buffer has ended.
pub const DISPERSED: i32 = 7;

const THREADS: usize = 4;
const STEPS_MAX: u32 = 120;
const FILES: [&CStr; 3] = [c"/riot/a", c"/riot/b", c"/riot/c"];
const BUFFER_BYTES: usize = 3 * PAGE;

static BUFFER: [AtomicU8; BUFFER_BYTES] = [const { AtomicU8::new(0) }; _];
static HEAP: AtomicUsize = AtomicUsize::new(0);
static LOCK: AtomicU8 = AtomicU8::new(0);
/// Equal whenever the lock is free.
static PAIR: [AtomicU32; 2] = [const { AtomicU32::new(0) }; _];

pub fn run(seed: u64) -> ! {
    // SAFETY: this takes nothing away.
    HEAP.store(unsafe { raw::sbrk(BUFFER_BYTES as isize) }.unwrap(), SeqCst);
    assert!(raw::lock_init(&LOCK));
    let mut random = Random::new(seed);
    for name in FILES {
        raw::create(name, BUFFER_BYTES as u32);
        raw::open(name);
    }
    for _ in 1..THREADS {
        start_rioter(random.next_u32(), STEPS_MAX);
    }
    let steps = random.below(STEPS_MAX);
    Rioter(random).riot(steps);
    raw::exit(DISPERSED)
}

fn start_rioter(seed: u32, steps: u32) -> i32 {
    unsafe extern "C" fn enter(seed: usize, steps: usize) -> ! {
        Rioter(Random::new(seed as u64)).riot(steps as u32);
        // SAFETY: nothing refers to this stack.
        unsafe { raw::thread_exit() }
    }
    // SAFETY: the threads share atomics alone.
    unsafe { raw::thread_create(enter, seed as usize, steps as usize) }
}

struct Rioter(Random);

impl Rioter {
    fn riot(&mut self, steps: u32) {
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
            80..84 => return shake_heap(),
            84..94 => return count_under_lock(fd),
            94..96 => return self.fork(),
            96 => return assert!(matches!(raw::wait(raw::exec(c"/answer")), 42 | -1)),
            _ => (
                Call::ThreadJoin,
                [start_rioter(length, steps / 16) as u32, 0, 0],
            ),
        };
        // SAFETY: only atomics lie in the buffers, and nothing in the mappings or the heap.
        unsafe { raw::call(which as u32, arguments) };
    }

    fn mapping(&mut self) -> u32 {
        VACANT as u32 * (1 + self.0.below(2))
    }

    /// Seldom one that may be gone, or no riot would last.
    fn buffer(&mut self) -> u32 {
        match self.0.below(120) {
            0 => self.mapping(),
            1..40 => HEAP.load(SeqCst) as u32,
            _ => BUFFER.as_ptr() as u32,
        }
    }

    fn fork(&mut self) {
        assert!(raw::lock_acquire(&LOCK));
        // SAFETY: the child gives a mapping's address to the kernel at most.
        let pid = unsafe { raw::fork() };
        assert!(raw::lock_release(&LOCK));
        if pid == 0 {
            count_under_lock(2);
            self.riot(3);
            raw::exit(DISPERSED);
        }
        assert!(matches!(raw::wait(pid), DISPERSED | KILLED));
    }
}

/// Takes the heap's last page away, and gives it back.
fn shake_heap() {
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
