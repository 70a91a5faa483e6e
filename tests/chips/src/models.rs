//! The chips, each with as much of its data sheet as the drivers use.

pub mod ata;
pub mod pic;
pub mod uart;
