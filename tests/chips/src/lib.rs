//! The kernel's own driver files, built for the host and run against models of the chips.
//!
//! QEMU's devices answer at once and forgive much. These models are as slow and as awkward as
//! their data sheets allow, and panic when a driver breaks a rule.

#![cfg(test)]

// The drivers' `use threads::...` and `use crate::...` find the stand-ins.
extern crate self as threads;

mod checks;
mod machine;
mod models;
mod stand_ins;

#[path = "../../../devices/src"]
#[expect(dead_code, reason = "the tests in QEMU cover the rest")]
mod drivers {
    pub mod ide;
    pub mod pic;
    pub mod rtc;
    pub mod serial;
}

use drivers::rtc;
use stand_ins::{interrupt, port, synch};
