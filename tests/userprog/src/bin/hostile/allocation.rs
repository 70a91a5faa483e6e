//! Fault injection: fails the kernel's first allocation during an operation, then its second, and
//! so on until the operation needs no more. Each time, the operation must succeed or have no
//! effect, and must leak nothing. The process has a second thread throughout.

use core::ffi::CStr;
use core::sync::atomic::{AtomicU8, AtomicUsize, Ordering::SeqCst};

use pintos_user::{Child, Mapping, fs, process, raw};
use test_support::elf::Program;
use test_support::memory::{self, PAGE, VACANT, peek};
use test_support::pattern::Pattern;
use test_support::together::{self, Signal};
use test_support::{Case, Counter, KILLED, counter, exists, is_writable, open, spawn};

/// The exit statuses of an attempt, which say whether the failure was injected.
const INJECTED: i32 = 1;
const NOT_REACHED: i32 = 2;

/// Two addresses that are this far apart need separate page tables.
const FAR_APART: usize = 4 << 20;

pub fn sweep(mut case: Case) {
    let operation = case.word().to_str().unwrap();
    Program::answer().save(c"answer");
    fs::mkdir(c"sub").unwrap();
    Pattern(1).create(c"sub/data", PAGE);
    // This process must need no memory while the failure is pending.
    memory::prefault();
    let free_sectors = counter(Counter::DiskFreeSectors);
    for nth in 1.. {
        let status = spawn!("allocation::attempt {operation} {nth}").wait();
        assert_eq!(raw::fail_allocation(0), 0);
        assert_eq!(counter(Counter::DiskFreeSectors), free_sectors);
        match status {
            INJECTED => {}
            // A page fault has no way to return an error.
            KILLED if matches!(operation, "fault" | "fork") => {}
            NOT_REACHED => return assert!(nth > 1, "{operation} allocates nothing"),
            _ => panic!("allocation {nth} of {operation} gave status {status}"),
        }
    }
}

struct Trial {
    nth: u32,
    was_injected: bool,
}

impl Trial {
    /// Runs `operation` with the failure pending, and returns whether it succeeded.
    fn run(&mut self, operation: impl FnOnce() -> bool) -> bool {
        memory::prefault();
        assert_eq!(raw::fail_allocation(self.nth), 0);
        let has_succeeded = operation();
        self.was_injected = raw::fail_allocation(0) == 0;
        assert!(has_succeeded || self.was_injected, "failed for no reason");
        has_succeeded
    }
}

pub fn attempt(mut case: Case) -> i32 {
    let operation = case.word().to_bytes();
    let trial = &mut Trial {
        nth: case.number(),
        was_injected: false,
    };
    let never = Signal::new();
    let _second = together::started(move || never.wait());
    match operation {
        b"exec" => exec(trial, Child::spawn),
        b"foreground" => exec(trial, Child::spawn_in_foreground),
        b"fork" => fork(trial),
        b"thread" => thread(trial),
        b"lock" => lock(trial),
        b"sbrk" => sbrk(trial),
        b"rename" => rename(trial),
        b"truncate" => truncate(trial),
        b"open" => open_file(trial),
        b"create" => make_entry(trial, || raw::create(c"/sub/new", 70_000)),
        b"mkdir" => make_entry(trial, || raw::mkdir(c"/sub/new")),
        b"mmap" => mmap(trial),
        b"fault" => fault(trial),
        _ => panic!("no such operation"),
    }
    if trial.was_injected {
        INJECTED
    } else {
        NOT_REACHED
    }
}

fn exec(trial: &mut Trial, start: fn(&CStr) -> pintos_user::Result<Child>) {
    trial.run(|| match start(c"/answer with arguments").map(Child::wait) {
        Ok(42) => true,
        Ok(KILLED) | Err(_) => false,
        Ok(status) => panic!("status {status}"),
    });
    assert!(is_writable(c"answer"));
    assert_eq!(process::run(c"/answer"), Ok(42));
}

/// Parent or child may be killed if the failure hits a copy-on-write fault.
fn fork(trial: &mut Trial) {
    let _inherited = open(c"/sub/data");
    trial.run(|| match raw::wait(together::forked(|| 42)) {
        42 => true,
        KILLED => false,
        status => panic!("status {status}"),
    });
    assert_eq!(together::in_child(|| 42), 42);
}

fn thread(trial: &mut Trial) {
    static RUNS: AtomicUsize = AtomicUsize::new(0);
    unsafe extern "C" fn count(_: usize, _: usize) -> ! {
        RUNS.fetch_add(1, SeqCst);
        // SAFETY: nothing refers to this stack.
        unsafe { raw::thread_exit() }
    }
    // SAFETY: the threads share only an atomic.
    let run = || raw::thread_join(unsafe { raw::thread_create(count, 0, 0) }) != -1;
    RUNS.store(0, SeqCst);
    let has_run = trial.run(run);
    assert!(run());
    assert_eq!(RUNS.load(SeqCst), 1 + usize::from(has_run));
}

fn lock(trial: &mut Trial) {
    // Eight locks are enough to make the table grow.
    let bytes = [const { AtomicU8::new(0) }; 8];
    let mut made = [false; 8];
    trial.run(|| {
        for (byte, made) in bytes.iter().zip(&mut made) {
            *made = raw::lock_init(byte);
        }
        made == [true; 8]
    });
    assert_eq!(bytes.each_ref().map(raw::lock_acquire), made);
}

fn sbrk(trial: &mut Trial) {
    // SAFETY: this call frees no memory.
    let grow = |bytes: usize| unsafe { raw::sbrk(bytes as isize) };
    let start = grow(0).unwrap();
    let free_frames = || counter(Counter::FreeFrames);
    memory::prefault();
    let before = free_frames();
    // The heap grows into the range of another page table.
    if trial.run(|| grow(FAR_APART).is_some()) {
        assert_eq!(peek(start + FAR_APART - 1), 0);
    } else {
        assert_eq!((grow(0), free_frames()), (Some(start), before));
    }
}

fn rename(trial: &mut Trial) {
    let has_moved = trial.run(|| raw::rename(c"/sub/data", c"/moved"));
    assert_eq!(
        (exists(c"/moved"), exists(c"/sub/data")),
        (has_moved, !has_moved)
    );
    assert_eq!(raw::rename(c"/moved", c"/sub/data"), has_moved);
}

/// Opens the file too, since `truncate` itself needs no memory.
fn truncate(trial: &mut Trial) {
    let has_grown = trial.run(|| raw::truncate(raw::open(c"/sub/data"), 70_000));
    let file = open(c"/sub/data");
    assert_eq!(
        raw::filesize(file.fd()) as usize,
        if has_grown { 70_000 } else { PAGE }
    );
    assert!(raw::truncate(file.fd(), PAGE as u32));
}

fn open_file(trial: &mut Trial) {
    let has_opened = trial.run(|| raw::open(c"/sub/data") == 2);
    let mut file = open(c"/sub/data");
    assert_eq!(file.fd(), 2 + i32::from(has_opened));
    Pattern(1).read(&mut file, PAGE);
}

fn make_entry(trial: &mut Trial, make: fn() -> bool) {
    let was_made = trial.run(make);
    assert_eq!(exists(c"/sub/new"), was_made);
    assert_eq!(make(), !was_made);
    fs::remove(c"/sub/new").unwrap();
}

fn mmap(trial: &mut Trial) {
    let file = open(c"/sub/data");
    let was_mapped = trial.run(|| raw::mmap(file.fd(), VACANT) != -1);
    assert_eq!(raw::mmap(file.fd(), VACANT) != -1, !was_mapped);
    assert_eq!(peek(VACANT + 9), Pattern(1).byte(9));
}

/// Faults on a mapping and on the stack, from user code and from inside a call.
fn fault(trial: &mut Trial) {
    let mut file = open(c"/sub/data");
    let first = Mapping::new(&file, VACANT).unwrap();
    let mut second = Mapping::new(&file, VACANT + FAR_APART).unwrap();
    trial.run(|| {
        Pattern(1).check(0, &first);
        let mut was_read = file.read_exact(&mut second).is_ok();
        memory::with_stack_pages(16, &mut |pages| {
            file.seek(0);
            was_read &= file.read_exact(&mut pages[PAGE..2 * PAGE]).is_ok();
        });
        was_read
    });
    Pattern(1).check(0, &second);
}
