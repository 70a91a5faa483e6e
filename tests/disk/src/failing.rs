//! A disk that reports errors. Each read, write and flush of a workload fails in some run.
//!
//! `harness/actor.rs` says which calls must then fail and which may. No call may change more than
//! it reports.
//! Once the disk works again, a shutdown must store all that any call claimed to have done, unless
//! a flush has failed. And the power may go at any moment around the error.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::harness::disk::{Event, formatted};
use crate::harness::proof::{Proof, Start};
use crate::harness::system::KERNEL;
use crate::harness::workload::{self, Call, Workload};
use crate::harness::{Verdict, effort, require, seed};
use crate::power_loss::{ALL_CACHES, alone, prepared};

/// For how many ticks after the first error the power is cut too.
const TICKS_WATCHED: usize = 24;

/// Returns whether the workload got as far as the first of the `commands`.
fn fail(
    proof: &mut Proof,
    start: &Start,
    workload: &Workload,
    commands: Range<usize>,
) -> Verdict<bool> {
    let context = |violation| format!("{violation}\nwith errors in the commands {commands:?}");
    let disk = start.disk();
    disk.state().failing = commands.clone();
    let recording = proof.record(&disk, workload).map_err(context)?;
    let Some(&error) = disk.state().failures.first() else {
        return Ok(false);
    };
    let ending = recording.events.len() - 4;
    let limit = |tick| match (error..error + TICKS_WATCHED).contains(&tick) || tick >= ending {
        true => 2,
        false => 0,
    };
    proof.cut(start, &recording, limit).map_err(context)?;
    Ok(true)
}

fn used_disk_and_workload(proof: &mut Proof) -> Verdict<(Start, Workload)> {
    let mut setup = workload::mixed(&mut proof.random, 0, 30);
    // A removed file that is open at shutdown makes the next mount run recovery.
    if proof.random.below(2) == 0 {
        setup.extend([Call::Create("/x".into(), 0), Call::RemoveOpen("/x".into())]);
    }
    let mut calls = workload::mixed(&mut proof.random, 0, 25);
    if proof.random.below(4) == 0 {
        let mut crowd = workload::crowded(&mut proof.random, 0, 28, 40);
        calls.splice(10.., crowd.split_off(28));
        setup.extend(crowd);
    }
    let sectors = *proof.random.pick(&[90, 450]);
    let start = prepared(proof, sectors, setup)?.into();
    Ok((start, alone(proof, ALL_CACHES, calls)))
}

fn fail_everywhere(proof: &mut Proof, errors_in_a_row: usize) -> Verdict {
    let (start, workload) = used_disk_and_workload(proof)?;
    fail_each_command(proof, &start, &workload, errors_in_a_row)
}

/// Runs a workload once for each sector that it writes, with that sector unwritable.
pub fn one_bad_sector(proof: &mut Proof) -> Verdict {
    let (start, mut workload) = used_disk_and_workload(proof)?;
    workload.cache.slots = *proof.random.pick(&[8, 32, 64]);
    let events = proof.record(&start.disk(), &workload)?.events;
    let written = events.iter().filter_map(|event| match event {
        Event::Write(sector, _) => Some(*sector),
        _ => None,
    });
    for sector in BTreeSet::from_iter(written) {
        let context = |violation| format!("{violation}\nwith sector {sector} unwritable");
        let disk = start.disk();
        disk.state().unwritable = Some(sector);
        let recording = proof.record(&disk, &workload).map_err(context)?;
        let error = disk.state().failures[0];
        let limit = |tick| if tick >= error { 2 } else { 0 };
        proof.cut(&start, &recording, limit).map_err(context)?;
    }
    Ok(())
}

pub fn one_error_while_replacing(proof: &mut Proof) -> Verdict {
    let calls = workload::replacing(&mut proof.random, 10);
    let workload = alone(proof, ALL_CACHES, calls);
    fail_each_command(proof, &formatted(300).into(), &workload, 1)
}

fn one_error_in_long_files(proof: &mut Proof) -> Verdict {
    let calls = workload::streaming(&mut proof.random, 15);
    let workload = alone(proof, &[3, 4, 6, 8], calls);
    fail_each_command(proof, &formatted(500).into(), &workload, 1)
}

pub fn fail_each_command(
    proof: &mut Proof,
    start: &Start,
    workload: &Workload,
    errors_in_a_row: usize,
) -> Verdict {
    let mut first = 0;
    while fail(proof, start, workload, first..first + errors_in_a_row)? {
        first += 1;
    }
    Ok(())
}

pub fn one_error(proof: &mut Proof) -> Verdict {
    fail_everywhere(proof, 1)
}

fn inject(runs: usize, round: impl Fn(&mut Proof) -> Verdict) {
    let mut proof = Proof::new(KERNEL, seed());
    while proof.workloads < runs {
        require(round(&mut proof));
    }
    println!(
        "{} runs, {} distinct crash states",
        proof.workloads,
        proof.states()
    );
}

#[test]
fn each_command_fails_once() {
    inject(effort(1_200, 100_000), one_error);
}

#[test]
fn each_command_fails_once_in_long_files() {
    inject(effort(600, 50_000), one_error_in_long_files);
}

#[test]
fn each_command_fails_once_while_files_are_replaced() {
    inject(effort(400, 50_000), one_error_while_replacing);
}

#[test]
fn each_sector_is_unwritable() {
    inject(effort(300, 50_000), one_bad_sector);
}

#[test]
fn the_disk_fails_for_a_while_from_each_command_on() {
    inject(effort(1_200, 100_000), |proof| {
        let errors = *proof.random.pick(&[2, 3, 10, 1000]);
        fail_everywhere(proof, errors)
    });
}
