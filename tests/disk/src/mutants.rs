//! The proof can fail: it catches the file system with any one of the rules in `rules.rs` broken.

use std::cell::Cell;

use crate::failing;
use crate::harness::proof::Proof;
use crate::harness::system::MUTANT;
use crate::harness::{Verdict, require};
use crate::power_loss::{self, Scenario};

/// The name of each rule, and whether `build.rs` found its code.
const RULES: &[(&str, bool)] = include!(concat!(env!("OUT_DIR"), "/mutant/rules.list"));

const SCENARIOS: &[Scenario] = &[
    power_loss::formatting,
    power_loss::cut_again,
    power_loss::nearly_full,
    power_loss::tiny_cache,
    power_loss::crowded_directory,
    power_loss::ordinary,
    failing::one_error,
    failing::one_bad_sector,
];

/// Only long files have leaves, so the rules about those go straight here.
const LEAF_SCENARIOS: &[Scenario] = &[power_loss::long_files, failing::one_error_in_long_files];

/// Most rules take a few thousand states, and the rarest some ten thousand.
const STATES_MAX: usize = 500_000;

thread_local! {
    static BROKEN: Cell<&'static str> = const { Cell::new("") };
}

/// The mutant asks this at each rule.
pub fn is_broken(rule: &str) -> bool {
    BROKEN.get() == rule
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
        let scenarios = if rule.contains("leaf") {
            LEAF_SCENARIOS
        } else {
            SCENARIOS
        };
        // The seed is fixed, so that how soon a rule is caught is not left to luck.
        let (mut proof, mut verdict) = (Proof::new(MUTANT, 1), Ok(()));
        while verdict.is_ok() && proof.states() < STATES_MAX {
            verdict = round(&mut proof, scenarios);
        }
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
    require(round(
        &mut Proof::new(MUTANT, 1),
        &[SCENARIOS, LEAF_SCENARIOS].concat(),
    ));
}
