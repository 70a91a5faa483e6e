//! Traps.

pub(crate) mod idt;
pub(crate) mod intr_stubs;
pub mod user;
