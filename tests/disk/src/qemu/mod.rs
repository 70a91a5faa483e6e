//! The real kernel in QEMU, with the tools in `build/`. The guest's side is `power.rs` in
//! `tests/filesys`.

mod errors;
mod power;
mod refusals;
mod rig;
