//! Fails the kernel's first allocation during an operation, then its second, and so on until the
//! operation needs no more. Each time it must succeed whole or fail whole, and leak nothing.

use pintos_user::{Mapping, fs, process, raw};
use test_support::elf::Program;
use test_support::memory::{self, PAGE, VACANT, peek};
use test_support::pattern::Pattern;
use test_support::{Case, Counter, KILLED, counter, exists, is_writable, open, spawn};

/// The exit statuses of an attempt: whether the failure was reached.
const STRUCK: i32 = 1;
const NOT_REACHED: i32 = 2;

/// Far apart, so that each needs a page table of its own.
const FAR_APART: usize = 4 << 20;

pub fn sweep(mut case: Case) {
    let operation = case.word().to_str().unwrap();
    Program::answer().save(c"answer");
    fs::mkdir(c"sub").unwrap();
    Pattern(1).create(c"sub/data", PAGE);
    // This process must need no memory while the failure is pending.
    memory::settle();
    let free_sectors = counter(Counter::DiskFreeSectors);
    for nth in 1.. {
        let status = spawn!("allocation::attempt {operation} {nth}").wait();
        assert_eq!(raw::fail_allocation(0), 0);
        assert_eq!(counter(Counter::DiskFreeSectors), free_sectors);
        match status {
            STRUCK => {}
            // A page fault has no way to return an error.
            KILLED if operation == "fault" => {}
            NOT_REACHED => return assert!(nth > 1, "{operation} allocates nothing"),
            _ => panic!("allocation {nth} of {operation} gave status {status}"),
        }
    }
}

struct Trial {
    nth: u32,
    has_struck: bool,
}

impl Trial {
    /// Runs `operation` with the failure pending, and returns whether it succeeded.
    fn run(&mut self, operation: impl FnOnce() -> bool) -> bool {
        memory::settle();
        assert_eq!(raw::fail_allocation(self.nth), 0);
        let has_succeeded = operation();
        self.has_struck = raw::fail_allocation(0) == 0;
        assert!(has_succeeded || self.has_struck, "failed for no reason");
        has_succeeded
    }
}

pub fn attempt(mut case: Case) -> i32 {
    let operation = case.word().to_bytes();
    let trial = &mut Trial {
        nth: case.number(),
        has_struck: false,
    };
    match operation {
        b"exec" => exec(trial),
        b"open" => open_file(trial),
        b"create" => make_entry(trial, || raw::create(c"/sub/new", 70_000)),
        b"mkdir" => make_entry(trial, || raw::mkdir(c"/sub/new")),
        b"mmap" => mmap(trial),
        b"fault" => fault(trial),
        _ => panic!("no such operation"),
    }
    if trial.has_struck {
        STRUCK
    } else {
        NOT_REACHED
    }
}

fn exec(trial: &mut Trial) {
    trial.run(|| match process::run(c"/answer with arguments") {
        Ok(42) => true,
        Ok(KILLED) | Err(_) => false,
        Ok(status) => panic!("status {status}"),
    });
    assert!(is_writable(c"answer"));
    assert_eq!(process::run(c"/answer"), Ok(42));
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
