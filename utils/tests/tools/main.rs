//! The host tools, driven as a user would, against the kernel and programs that `make` left
//! in `build/`.

mod causes;
mod disks;
mod endings;
mod files;
mod mistakes;
mod reuse;
mod shell;
mod symbols;
mod timing;
mod traces;
