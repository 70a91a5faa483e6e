//! Short workloads that go straight to states which random ones take long to find.

use pintos_utils::fsck::format::name_hash;

use crate::failing::fail_each_command;
use crate::harness::Verdict;
use crate::harness::disk::{Event, formatted};
use crate::harness::long_directory::{self, FILLS_LEVELS};
use crate::harness::proof::{Proof, Start};
use crate::harness::workload::{Call, INDIRECT_THRESHOLDS, Offset};
use crate::power_loss::{alone, prepared};

fn write(offset: u32, count: u32) -> Call {
    Call::Write("/f".into(), Offset::At(offset), count)
}

/// Tries `calls` on a disk whose file `/f` has two indirect blocks, and nothing written.
fn on_a_long_file(proof: &mut Proof, slots: &[usize], calls: Vec<Call>) -> Verdict {
    let start = prepared(
        proof,
        340,
        vec![Call::Create("/f".into(), INDIRECT_THRESHOLDS[1] + 30_000)],
    )?;
    let workload = alone(proof, slots, calls);
    proof.try_workload(&start.into(), &workload, 5).map(drop)
}

/// A data block that is used twice stays cached, while a long write evicts its indirect block.
pub fn data_outlasts_its_indirect_block(proof: &mut Proof) -> Verdict {
    let (twice, once) = (
        write(INDIRECT_THRESHOLDS[0], 1),
        write(INDIRECT_THRESHOLDS[0] + 5000, 1),
    );
    let calls = vec![
        twice.clone(),
        once,
        twice,
        write(INDIRECT_THRESHOLDS[1], 30_000),
    ];
    on_a_long_file(proof, &[12, 16, 24], calls)
}

pub fn removal_with_a_dirty_indirect_block(proof: &mut Proof) -> Verdict {
    on_a_long_file(
        proof,
        &[64],
        vec![write(INDIRECT_THRESHOLDS[0], 1), Call::Remove("/f".into())],
    )
}

pub fn growth_over_cut_off_bytes(proof: &mut Proof) -> Verdict {
    let truncate = |length| Call::Truncate("/f".into(), Offset::At(length));
    on_a_long_file(
        proof,
        &[2, 64],
        vec![write(0, 900), truncate(100), truncate(900)],
    )
}

/// With one slot, each change reaches the disk before the next is made.
pub fn directory_grows_through_one_slot(proof: &mut Proof) -> Verdict {
    let calls = (0..28).map(|number| Call::Create(format!("/{number}"), 0));
    let workload = alone(proof, &[1], calls.collect());
    proof
        .try_workload(&formatted(60).into(), &workload, 5)
        .map(drop)
}

/// Block 507 is stored first, so the length already covers 379 when that gets its indirect block.
pub fn hole_under_a_stored_index_sector(proof: &mut Proof) -> Verdict {
    let [in_507, in_379] = [252, 124].map(|low_byte| {
        let mut names = (0..).map(|number| format!("x{number}"));
        let name = names.find(|name| name_hash(name.as_bytes()) % 256 == low_byte);
        Call::Create(format!("/long/{}", name.unwrap()), 0)
    });
    let mut setup = long_directory::setup(FILLS_LEVELS[2]);
    setup.push(in_507);
    let start = prepared(proof, 280, setup)?.into();
    let workload = alone(proof, &[64], vec![in_379]);
    proof.try_workload(&start, &workload, 16).map(drop)
}

/// A failed flush drops sectors that a small cache no longer has, and then they are wanted.
pub fn reading_after_a_failed_flush(proof: &mut Proof) -> Verdict {
    let read = Call::Read("/f".into(), Offset::At(0), 6000);
    let calls = vec![
        Call::Create("/f".into(), 0),
        write(0, 6000),
        Call::Sync,
        read,
    ];
    let workload = alone(proof, &[6, 8], calls);
    fail_each_command(proof, &formatted(60).into(), &workload, 1)
}

/// A file grows within its last block, which leaves the disk clean. The kernel is reset before it
/// flushes the new length, and the next one is asked to sync.
pub fn sync_after_a_reset(proof: &mut Proof) -> Verdict {
    let start = Start::from(prepared(proof, 60, vec![Call::Create("/f".into(), 100)])?);
    let workload = alone(proof, &[64], vec![write(100, 10)]);
    let events = proof.record(&start.disk(), &workload)?.events;
    let last_flush = events
        .iter()
        .rposition(|event| matches!(event, Event::Flush));
    let start = start.after(&events[..last_flush.expect("a shutdown flushes")]);
    let workload = alone(proof, &[64], vec![Call::Sync]);
    proof.try_workload(&start, &workload, 5).map(drop)
}
