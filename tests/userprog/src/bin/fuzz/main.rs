//! `fuzz SEED CALLS [crowded]`: random system calls with hostile arguments, from several processes.
//!
//! A bad pointer kills its caller, so the calls are made by short-lived processes, called *trials*.
//! A trial predicts the result of every call from a model. Its last call is `exit`, or one that
//! must kill it. It logs its progress in a mapped file, which is still there afterwards. Each
//! *worker* process runs one trial after another, and checks that each exited when and how it
//! predicted.
//!
//! The model knows a worker's own files byte for byte. All workers also use `/shared` at once,
//! where only the range of a result is known. A `crowded` run uses only `/shared`, and fills the
//! disk.
//!
//! Between trials a worker runs a *race*: a process whose threads make conflicting calls.

#![no_std]
#![no_main]

mod last_call;
mod memory_calls;
mod model;
mod name_calls;
mod race;
mod thread_calls;
mod transfer_calls;
mod trial;

use core::ffi::CStr;

use pintos_lib::random::Random;
use pintos_user::{Args, Child, cformat, entry, fs, println, process};
use test_support::elf::Program;
use test_support::{KILLED, exists, open};

use trial::{Disk, Trial, TrialLog};

const WORKERS: u32 = 4;

entry!(main);

fn main(mut args: Args) -> i32 {
    let role = args.clone().next().map(CStr::to_bytes);
    if matches!(role, Some(b"worker" | b"trial" | b"race")) {
        args.next();
    }
    let usage = "usage: fuzz SEED CALLS [crowded]";
    let seed: u64 = args.parse_next().expect(usage);
    if role == Some(b"race") {
        race::run(seed);
    }
    let number: u32 = args.parse_next().expect(usage);
    let disk = Disk::named(args.next());
    match role {
        Some(b"trial") => Trial::new(seed, number, disk).run(),
        Some(b"worker") => work(seed, number, disk, args.parse_next().expect(usage)),
        _ => supervise(seed, number, disk),
    }
}

fn supervise(seed: u64, calls: u32, disk: Disk) -> i32 {
    fs::mkdir(c"/shared").unwrap();
    fs::mkdir(c"/race").unwrap();
    Program::answer().save(c"/answer");
    let mut random = Random::new(seed);
    let share = calls.div_ceil(WORKERS);
    for worker in 0..WORKERS {
        fs::mkdir(&cformat!("/{worker}")).unwrap();
        fs::create(&TrialLog::path(worker), TrialLog::FILE_BYTES).unwrap();
    }
    let workers: [_; WORKERS as usize] = core::array::from_fn(|worker| {
        let seed = random.next_u32();
        Child::spawn(&cformat!("/fuzz worker {seed} {worker} {disk} {share}")).unwrap()
    });
    let counts = workers.map(Child::wait);
    assert!(
        counts.iter().all(|&count| count >= share as i32),
        "{counts:?}"
    );
    println!("{} calls made", counts.iter().sum::<i32>());
    0
}

/// Returns the number of calls made.
fn work(seed: u64, worker: u32, disk: Disk, share: u32) -> i32 {
    let mut random = Random::new(seed);
    let mut log_file = open(&TrialLog::path(worker));
    let mut calls = 0;
    while calls < share {
        TrialLog::clear(&mut log_file);
        let command = cformat!("/fuzz trial {} {worker} {disk}", random.next_u32());
        let status = process::run(&command).unwrap();
        let log = TrialLog::load(&mut log_file);
        assert_eq!(Some(status), log.predicted_status(), "`{command}`, {log}");
        calls += log.calls;
        let command = cformat!("/fuzz race {}", random.next_u32());
        let status = process::run(&command).unwrap();
        assert!(matches!(status, race::FINISHED | KILLED), "`{command}`");
        for path in (0..model::NAMES).map(|name| cformat!("/{worker}/{name}")) {
            assert!(
                fs::remove(&path).is_ok() || !exists(&path),
                "{path} is still in use"
            );
        }
    }
    calls as i32
}
