//! The proof that a power cut leaves a sound disk with all that was synced.
//!
//! Each scenario adds one round of workloads to a proof. Their disks differ in size, so no state
//! counts for two of them.

use std::time::Instant;

use pintos_utils::fsck::{self, CheckError, format};

use crate::formats::version_1;
use crate::harness::cuts::Cutter;
use crate::harness::disk::{Disk, Event, Image, formatted};
use crate::harness::long_directory::{self, FILLS_LEVELS};
use crate::harness::proof::{Proof, Start};
use crate::harness::system::KERNEL;
use crate::harness::workload::{self, Call, Offset, SHORT_SET, Workload};
use crate::harness::{Verdict, effort, judge, require, seed};

pub type Scenario = fn(&mut Proof) -> Verdict;

const TINY_CACHES: &[usize] = &[1, 2, 3, 4, 6];
pub const ALL_CACHES: &[usize] = &[1, 2, 3, 5, 8, 16, 64];

/// How many subsets of the unflushed writes are tried at each cut of a random workload.
fn subsets() -> usize {
    effort(5, 16)
}

pub fn alone(proof: &mut Proof, slots: &[usize], calls: Vec<Call>) -> Workload {
    Workload {
        cache: workload::cache(&mut proof.random, slots),
        threads: vec![calls],
    }
}

/// Returns the disk that these calls and a shutdown leave.
pub fn prepared(proof: &mut Proof, sectors: u32, calls: Vec<Call>) -> Verdict<Image> {
    let (disk, workload) = (Disk::new(formatted(sectors)), alone(proof, &[64], calls));
    proof.record(&disk, &workload)?;
    Ok(disk.into_image())
}

fn mixed(proof: &mut Proof, start: &Start, slots: &[usize]) -> Verdict {
    let calls = workload::mixed(&mut proof.random, 0, 150);
    let workload = alone(proof, slots, calls);
    proof.try_workload(start, &workload, subsets()).map(drop)
}

pub fn ordinary(proof: &mut Proof) -> Verdict {
    mixed(proof, &formatted(1500).into(), &[16, 64, 64])
}

pub fn tiny_cache(proof: &mut Proof) -> Verdict {
    mixed(proof, &formatted(1000).into(), TINY_CACHES)
}

/// Now and then the disk is large enough for a free map of two sectors.
pub fn nearly_full(proof: &mut Proof) -> Verdict {
    let sectors = if proof.random.below(16) == 0 {
        4110
    } else {
        170
    };
    let spare = 5 + proof.random.below(60);
    let image = prepared(proof, sectors, vec![Call::Fill(spare)])?;
    mixed(proof, &image.into(), ALL_CACHES)
}

pub fn crowded_directory(proof: &mut Proof) -> Verdict {
    let names = *proof.random.pick(&[30, 34, 40, 60]);
    let calls = workload::crowded(&mut proof.random, 0, names, 140);
    try_alone(proof, &formatted(200).into(), calls)
}

pub fn long_files(proof: &mut Proof) -> Verdict {
    let calls = workload::streaming(&mut proof.random, 80);
    let workload = alone(proof, &[3, 4, 6, 8, 12, 16, 64], calls);
    proof
        .try_workload(&formatted(1200).into(), &workload, subsets())
        .map(drop)
}

pub fn replacing(proof: &mut Proof) -> Verdict {
    let calls = workload::replacing(&mut proof.random, 30);
    try_alone(proof, &formatted(450).into(), calls)
}

pub fn long_directory(proof: &mut Proof) -> Verdict {
    let count = *proof.random.pick(&FILLS_LEVELS);
    let start = prepared(proof, 280, long_directory::setup(count))?.into();
    let calls = long_directory::churn(&mut proof.random, count, 30);
    try_alone(proof, &start, calls)
}

/// One call on a clean disk, so that no other clears the clean flag for it.
pub fn one_call(proof: &mut Proof) -> Verdict {
    let start = prepared(proof, 559, workload::short_setup())?.into();
    (0..SHORT_SET).try_for_each(|choice| try_alone(proof, &start, workload::short(&[choice])))
}

/// The first changes to a disk of version 1. For the checker, such a disk has no holes, no intent
/// and no duplicate name, so none of those may come before the new version number.
fn upgrade(proof: &mut Proof) -> Verdict {
    let mut calls = vec![
        Call::Rename("/a/b".into(), "/empty".into()),
        Call::Truncate("/sparse".into(), Offset::At(63_000)),
        Call::Mkdir("/many/new".into()),
    ];
    calls.extend((40..70).map(|number| Call::Remove(format!("/many/{number}"))));
    // Each kind of call is tried as the first, on a clean disk and on an unclean one.
    for _ in 0..4 {
        for clean in [0, 1] {
            try_alone(proof, &version_1(clean).into(), calls.clone())?;
        }
        calls.rotate_left(1);
    }
    Ok(())
}

/// A machine starts on a disk with a rename to finish or a duplicate name.
pub fn recovery_with_edits(proof: &mut Proof) -> Verdict {
    let mut start = Start::from(formatted(451));
    let is_crowded = proof.random.below(2) == 0;
    for _ in 0..4 {
        let calls = match is_crowded {
            true => workload::crowded(&mut proof.random, 0, 30, 50),
            false => workload::replacing(&mut proof.random, 9),
        };
        try_alone(proof, &start, calls)?;
        start = proof.survivor_with_edits.take().map_or(start, Start::from);
    }
    Ok(())
}

fn try_alone(proof: &mut Proof, start: &Start, calls: Vec<Call>) -> Verdict {
    let workload = alone(proof, ALL_CACHES, calls);
    proof.try_workload(start, &workload, subsets()).map(drop)
}

/// A machine starts on what the last cut left, recovers, works on, and loses power as well.
/// Every other time only the kernel restarts, and the drive keeps its unflushed writes.
pub fn cut_again(proof: &mut Proof) -> Verdict {
    let mut start = Start::from(formatted(500));
    for _ in 0..12 {
        let calls = workload::mixed(&mut proof.random, 0, 20);
        let workload = alone(proof, ALL_CACHES, calls);
        let events = proof.try_workload(&start, &workload, subsets())?.events;
        let restart = start.unflushed.len() + 1;
        let restart = restart + proof.random.below((events.len() - restart) as u32) as usize;
        start = match proof.random.below(2) {
            0 => start.after(&events[..restart]),
            _ => proof.survivor.take().expect("a workload has states").into(),
        };
        // A disk that was shut down and whose free map was damaged since needs recovery too.
        if start.unflushed.is_empty()
            && proof.random.below(4) == 0
            && !judge::sound(&start.disk())?.needs_edits()
        {
            format::mark_clean(&mut start.stored[0], &[0x55; 512]);
        }
    }
    Ok(())
}

/// Three threads share the root directory, the cache and the free sectors, and all of them sync.
/// The read-ahead thread runs beside them.
/// The host's scheduler decides the order, so the seed does not repeat it.
fn concurrent(proof: &mut Proof) -> Verdict {
    let random = &mut proof.random;
    let threads = vec![
        workload::mixed(random, 0, 50),
        workload::mixed(random, 1, 50),
        workload::crowded(random, 2, 26, 50),
    ];
    let workload = Workload {
        cache: workload::cache(random, ALL_CACHES),
        threads,
    };
    let start = formatted(*random.pick(&[120, 700])).into();
    proof.try_workload(&start, &workload, subsets()).map(drop)
}

/// A cut while formatting leaves the old file system, none, or the new one.
pub fn formatting(proof: &mut Proof) -> Verdict {
    let old = prepared(proof, 400, workload::short_setup())?;
    let disk = Disk::new(old.clone());
    (proof.system.format)(&disk).map_err(|failure| format!("{failure:?}"))?;
    disk.record(Event::ShutDown);
    let events = disk.state().events.clone();
    Cutter::new(old.clone(), &mut proof.random).explore(
        &events,
        |_| usize::MAX,
        |cut| {
            let is_old = cut.disk.state().image == old;
            let is_blank = matches!(fsck::check(cut.disk), Err(CheckError::Foreign));
            if !cut.must_be_clean && (is_old || is_blank)
                || judge::sound(cut.disk)?.nodes.len() == 1
            {
                return Ok(());
            }
            Err("the old file system shows through".into())
        },
    )
}

/// Repeats `round` until the proof has at least `states` different states.
fn prove(name: &str, states: usize, round: Scenario) {
    let (mut proof, began) = (Proof::new(KERNEL, seed()), Instant::now());
    while proof.states() < states {
        require(round(&mut proof));
    }
    print_count(name, &proof, began);
}

fn print_count(name: &str, proof: &Proof, began: Instant) {
    let (states, workloads, time) = (proof.states(), proof.workloads, began.elapsed());
    println!("{name}: {states} distinct crash states of {workloads} workloads in {time:.1?}");
}

/// All sequences of up to `longest` numbers below `set`.
fn sequences(set: usize, longest: u32) -> impl Iterator<Item = Vec<usize>> {
    (1..=longest).flat_map(move |length| {
        let digits = move |number| (0..length).map(move |place| number / set.pow(place) % set);
        (0..set.pow(length)).map(move |number| digits(number).collect())
    })
}

/// Tries every state of each workload, on the disk that `setup` leaves.
fn prove_all(
    name: &str,
    (sectors, slots): (u32, usize),
    setup: Vec<Call>,
    workloads: impl Iterator<Item = Vec<Call>>,
) {
    let (mut proof, began) = (Proof::new(KERNEL, seed()), Instant::now());
    let start = require(prepared(&mut proof, sectors, setup)).into();
    for calls in workloads {
        let workload = alone(&mut proof, &[slots], calls);
        require(proof.try_workload(&start, &workload, usize::MAX));
    }
    print_count(name, &proof, began);
    assert!(proof.states() >= 2 * proof.workloads);
}

/// Tries every sequence of up to two calls from the short set, or three under torture.
fn prove_short(name: &str, sectors: u32, slots: usize, last_step: Call) {
    let setup = [workload::short_setup(), vec![last_step]].concat();
    let workloads = sequences(SHORT_SET, effort(2, 3)).map(|choices| workload::short(&choices));
    prove_all(name, (sectors, slots), setup, workloads);
}

/// Returns how many crash states each of the eight main random scenarios must reach.
fn share() -> usize {
    effort(7_000, 1_250_000)
}

#[test]
fn every_short_workload() {
    prove_short("short", 560, 64, Call::Sync);
}

#[test]
fn every_short_workload_with_a_tiny_cache() {
    prove_short("short, tiny cache", 561, 2, Call::Sync);
}

#[test]
fn every_short_workload_on_a_nearly_full_disk() {
    prove_short("short, nearly full", 165, 8, Call::Fill(3));
}

#[test]
fn every_short_workload_in_a_long_directory() {
    for (count, slots) in FILLS_LEVELS.into_iter().zip([64, 64, 3]) {
        let choices = sequences(long_directory::SHORT_SET, effort(2, 3));
        let workloads = choices.map(|choices| long_directory::short(count, &choices));
        let name = format!("short, {count} colliding names");
        prove_all(&name, (270, slots), long_directory::setup(count), workloads);
    }
}

#[test]
fn random_renames_and_replacements() {
    prove("replacing", share(), replacing);
}

#[test]
fn random_workloads_in_a_long_directory() {
    prove("long directory", share() / 10, long_directory);
}

#[test]
fn cut_while_upgrading() {
    let mut proof = Proof::new(KERNEL, seed());
    (0..effort(1, 20)).for_each(|_| require(upgrade(&mut proof)));
}

#[test]
fn cut_again_while_repair_edits_a_directory() {
    prove("recovery with edits", share() / 3, recovery_with_edits);
}

#[test]
fn random_workloads() {
    prove("random", share(), ordinary);
}

#[test]
fn random_workloads_with_a_tiny_cache() {
    prove("tiny cache", share(), tiny_cache);
}

#[test]
fn random_workloads_on_a_nearly_full_disk() {
    prove("nearly full", share(), nearly_full);
}

#[test]
fn random_workloads_in_a_crowded_directory() {
    prove("crowded directory", share(), crowded_directory);
}

#[test]
fn random_workloads_with_long_files() {
    prove("long files", share(), long_files);
}

#[test]
fn cut_again_during_and_after_repair() {
    prove("cut again", share(), cut_again);
}

#[test]
fn concurrent_workloads() {
    prove("concurrent", effort(4_000, share()), concurrent);
}

#[test]
fn cut_while_formatting() {
    require(formatting(&mut Proof::new(KERNEL, seed())));
}

/// The drive may still hold the clean flag of a kernel that was reset in its last flush.
#[test]
fn a_shutdown_that_changed_nothing_makes_the_clean_flag_durable() {
    let mut proof = Proof::new(KERNEL, seed());
    let mut run = |start: &Start, calls| {
        let workload = alone(&mut proof, ALL_CACHES, calls);
        require(proof.try_workload(start, &workload, subsets())).events
    };
    let start = Start::from(formatted(100));
    let events = run(&start, vec![Call::Mkdir("/d".into())]);
    let last_flush = events
        .iter()
        .rposition(|event| matches!(event, Event::Flush));
    run(&start.after(&events[..last_flush.unwrap()]), Vec::new());
}
