//! Mutation testing: the proof must fail if any one of the rules in `rules.rs` is broken.

use std::cell::Cell;

use crate::harness::disk::formatted;
use crate::harness::proof::Proof;
use crate::harness::system::MUTANT;
use crate::harness::workload::{Call, INDIRECT_THRESHOLDS};
use crate::harness::{Verdict, require};
use crate::power_loss::{self, Scenario};
use crate::{corners, failing};

/// The name of each rule, and whether `build.rs` found its code.
const RULES: &[(&str, bool)] = include!(concat!(env!("OUT_DIR"), "/mutant/rules.list"));

const SCENARIOS: &[Scenario] = &[
    power_loss::formatting,
    power_loss::cut_again,
    power_loss::nearly_full,
    power_loss::tiny_cache,
    power_loss::crowded_directory,
    power_loss::ordinary,
];

/// A rule whose name has one of these words goes straight to the scenarios that can catch it.
#[rustfmt::skip]
const SHORTCUTS: &[(&str, &[Scenario])] = &[
    ("half-built directory", &[write_back_at_each_step]),
    ("new metadata", &[corners::hole_under_a_stored_index_sector]),
    ("data before an evicted leaf", &[corners::data_outlasts_its_indirect_block]),
    ("leaf", &[corners::data_outlasts_its_indirect_block, power_loss::long_files]),
    ("dropped together", &[corners::removal_with_a_dirty_indirect_block]),
    ("tail", &[corners::growth_over_cut_off_bytes]),
    ("block is zeroed", &[corners::directory_grows_through_one_slot]),
    ("may have dropped", &[corners::reading_after_a_failed_flush]),
    ("last kernel", &[corners::sync_after_a_reset]),
    ("failed rename", &[failing::one_error_while_replacing]),
    ("failed", &[failing::one_error]),
    ("bad sector", &[failing::one_bad_sector]),
    ("waits for the superblock", &[failing::one_bad_sector]),
    ("clears the clean flag", &[power_loss::one_call]),
    ("recovery redoes", &[power_loss::recovery_with_edits]),
    ("recovery drops", &[power_loss::recovery_with_edits]),
    ("rename", &[power_loss::replacing]),
    ("unnamed file", &[power_loss::replacing]),
    ("shortening", &[power_loss::replacing]),
    ("old pointers", &[power_loss::long_directory]),
];

/// Most rules are caught in the first round.
const ROUNDS_MAX: usize = 500;

thread_local! {
    static BROKEN: Cell<&'static str> = const { Cell::new("") };
    static USES_UNTIL_WRITE_BACK: Cell<Option<usize>> = const { Cell::new(None) };
}

/// The mutant asks this at each rule.
pub fn is_broken(rule: &str) -> bool {
    BROKEN.get() == rule
}

/// The mutant asks this at each use of the cache.
pub fn is_write_back_due() -> bool {
    let left = USES_UNTIL_WRITE_BACK.get();
    USES_UNTIL_WRITE_BACK.set(left.and_then(|left| left.checked_sub(1)));
    left == Some(0)
}

/// Runs each call that makes an inode, with another thread's write-back before each of its steps.
fn write_back_at_each_step(proof: &mut Proof) -> Verdict {
    let start = formatted(140).into();
    for call in [
        Call::Mkdir("/d".into()),
        Call::Create("/f".into(), INDIRECT_THRESHOLDS[0] + 1),
        Call::Replace("/f".into(), 800),
    ] {
        let workload = power_loss::alone(proof, &[64], vec![call]);
        for step in 0.. {
            USES_UNTIL_WRITE_BACK.set(Some(step));
            let verdict = proof.try_workload(&start, &workload, 16);
            let is_past_the_end = USES_UNTIL_WRITE_BACK.take().is_some();
            verdict?;
            if is_past_the_end {
                break;
            }
        }
    }
    Ok(())
}

fn round(proof: &mut Proof, scenarios: &[Scenario]) -> Verdict {
    scenarios.iter().try_for_each(|scenario| scenario(proof))
}

#[test]
fn every_broken_rule_is_caught() {
    let mut missed = Vec::new();
    for &(rule, found) in RULES {
        assert!(
            found,
            "the code of '{rule}' has changed; update tests/disk/rules.rs"
        );
        BROKEN.set(rule);
        let shortcut = SHORTCUTS.iter().find(|(words, _)| rule.contains(words));
        let scenarios = shortcut.map_or(SCENARIOS, |&(_, scenarios)| scenarios);
        // The seed is fixed, so that how soon a rule is caught is not left to luck.
        let mut proof = Proof::new(MUTANT, 1);
        let verdict = (0..ROUNDS_MAX).try_for_each(|_| round(&mut proof, scenarios));
        match verdict {
            Ok(()) => missed.push(rule),
            Err(violation) => {
                let cause = violation.lines().next().unwrap_or_default();
                println!("{rule}: after {} states, {cause}", proof.states());
            }
        }
    }
    assert!(
        missed.is_empty(),
        "the proof passes without these rules: {missed:?}"
    );
}

#[test]
fn the_mutant_passes_with_no_rule_broken() {
    let mut proof = Proof::new(MUTANT, 1);
    require(round(&mut proof, SCENARIOS));
    let mut shortcuts: Vec<_> = SHORTCUTS
        .iter()
        .flat_map(|&(_, list)| list)
        .copied()
        .collect();
    shortcuts.dedup_by_key(|scenario| *scenario as usize);
    require(round(&mut proof, &shortcuts));
}
