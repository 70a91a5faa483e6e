//! The crash-consistency test, which the docs call the proof.
//!
//! A `workload` runs in a `session` on a `disk` that records its writes and flushes, and leaves a
//! `history` of its calls. `cuts` enumerates the *crash states*: the disk images that a power cut
//! could leave. `judge` and `history` check each against the promise in `docs/power-loss.md`.

pub mod actor;
pub mod corrupt;
pub mod cuts;
pub mod disk;
pub mod history;
pub mod judge;
pub mod long_directory;
pub mod proof;
pub mod session;
pub mod system;
pub mod workload;

use std::env;

/// The result of a check. An error says how the promise was broken.
pub type Verdict<T = ()> = Result<T, String>;

pub fn seed() -> u64 {
    env::var("PINTOS_SEED").map_or(1, |text| text.parse().expect("PINTOS_SEED is a number"))
}

/// Picks the size of a test.
pub fn effort<T>(quick: T, torture: T) -> T {
    match env::var_os("PINTOS_TORTURE") {
        Some(value) if value == "1" => torture,
        _ => quick,
    }
}

/// Fails the test if the promise was broken. Unlike `unwrap`, it keeps the lines apart.
#[track_caller]
pub fn require<T>(verdict: Verdict<T>) -> T {
    match verdict {
        Ok(value) => value,
        Err(violation) => panic!("{violation}\nPINTOS_SEED={} repeats this", seed()),
    }
}
