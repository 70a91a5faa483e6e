//! What the file system does when the power goes, when a disk is damaged and when a disk fails.
//!
//! `docs/power-loss.md` explains the method. `PINTOS_SEED` varies the random workloads, and
//! `PINTOS_TORTURE=1` runs them at full length.

#![cfg(test)]

extern crate alloc;

mod checker;
mod corners;
mod damaged;
mod failing;
mod formats;
mod harness;
mod host;
mod mutants;
mod power_loss;
mod qemu;
mod repair;

#[allow(unused, clippy::all)]
mod mutant {
    include!(concat!(env!("OUT_DIR"), "/mutant/lib.rs"));
}
