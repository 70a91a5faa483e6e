//! The bottom layer: the CPU's own state, and the instructions that change it.
//!
//! There is one CPU, so code that cannot be preempted runs in a critical section. That is the
//! kernel's lowest form of mutual exclusion, and it comes in two strengths: [`interrupt`] keeps out
//! interrupt handlers and other threads, and [`preemption`] keeps out only other threads.

pub(crate) mod current;
pub(crate) mod fpu;
pub(crate) mod gdt;
pub mod interrupt;
pub(crate) mod may_sleep;
pub mod preemption;
pub(crate) mod switch;
