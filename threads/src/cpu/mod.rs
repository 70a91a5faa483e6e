//! The CPU.

pub mod fpu;
pub(crate) mod gdt;
pub mod interrupt;
pub mod preemption;
pub(crate) mod switch;
