//! `fuzz SEED CALLS [crowded]`: random system calls with hostile arguments, from several processes.
//!
//! A bad pointer ends its caller, so the calls are made by short-lived processes. Each such *life*
//! predicts the result of every call from a model, and ends with a call that must kill it, or with
//! `exit`. It counts its calls in a mapped file, which outlasts it. Each *worker* runs one life
//! after another, and checks that each ended when and how it said it would.
//!
//! A worker's own files are modelled byte for byte. All workers also fight over `/shared`, where
//! only a result's range is known. A `crowded` run uses `/shared` alone, and fills the disk.
//!
//! Between lives a worker runs a *riot*, a process whose threads get in each other's way.

#![no_std]
#![no_main]

mod ending;
mod life;
mod memory_calls;
mod model;
mod name_calls;
mod riot;
mod thread_calls;
mod transfer_calls;

use core::ffi::CStr;

use pintos_lib::random::Random;
use pintos_user::{Args, Child, cformat, entry, fs, println, process};
use test_support::elf::Program;
use test_support::{KILLED, exists, open};

use life::{Disk, Life, Tally};

const WORKERS: u32 = 4;

entry!(main);

fn main(mut args: Args) -> i32 {
    let role = args.clone().next().map(CStr::to_bytes);
    if matches!(role, Some(b"worker" | b"life" | b"riot")) {
        args.next();
    }
    let usage = "usage: fuzz SEED CALLS [crowded]";
    let seed: u64 = args.parse_next().expect(usage);
    if role == Some(b"riot") {
        riot::run(seed);
    }
    let number: u32 = args.parse_next().expect(usage);
    let disk = Disk::named(args.next());
    match role {
        Some(b"life") => Life::new(seed, number, disk).run(),
        Some(b"worker") => work(seed, number, disk, args.parse_next().expect(usage)),
        _ => supervise(seed, number, disk),
    }
}

fn supervise(seed: u64, calls: u32, disk: Disk) -> i32 {
    fs::mkdir(c"/shared").unwrap();
    fs::mkdir(c"/riot").unwrap();
    Program::answer().save(c"/answer");
    let mut random = Random::new(seed);
    let share = calls.div_ceil(WORKERS);
    for worker in 0..WORKERS {
        fs::mkdir(&cformat!("/{worker}")).unwrap();
        fs::create(&Tally::path(worker), Tally::FILE_BYTES).unwrap();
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
    let mut tally_file = open(&Tally::path(worker));
    let mut calls = 0;
    while calls < share {
        Tally::clear(&mut tally_file);
        let command = cformat!("/fuzz life {} {worker} {disk}", random.next_u32());
        let status = process::run(&command).unwrap();
        let tally = Tally::load(&mut tally_file);
        assert_eq!(
            Some(status),
            tally.promised_status(),
            "`{command}`, {tally}"
        );
        calls += tally.calls;
        let command = cformat!("/fuzz riot {}", random.next_u32());
        let status = process::run(&command).unwrap();
        assert!(matches!(status, riot::DISPERSED | KILLED), "`{command}`");
        for path in (0..model::NAMES).map(|name| cformat!("/{worker}/{name}")) {
            assert!(
                fs::remove(&path).is_ok() || !exists(&path),
                "{path} is still in use"
            );
        }
    }
    calls as i32
}
