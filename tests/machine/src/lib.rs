//! The boot sector, the kernel's command line and the drivers, on machines of many shapes. The
//! kernel and the programs are those that `make` left in `build/`.

#![cfg(test)]

mod actions;
mod boot;
mod console;
mod disks;
mod fast_boot;
mod image;
mod machine;
mod monitor;
mod paging;
mod threads;
