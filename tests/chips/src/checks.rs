//! What each driver must do with its chip.

mod ide;
mod pic;
mod serial;
