//! The runtime for Pintos user programs written in Rust.
//!
//! ```text
//! #![no_std]
//! #![no_main]
//!
//! use pintos_user::{Args, File, Result, entry, println};
//!
//! entry!(main);
//!
//! fn main(_: Args) -> Result<()> {
//!     println!("{} bytes", File::open(c"notes")?.length()?);
//!     Ok(())
//! }
//! ```
//!
//! Paths and commands are C strings, as the kernel wants them, so no call copies or allocates.
//! Each operation makes only the system call it is named for, unless its comment says otherwise.
//!
//! With `extern crate alloc;` a program has `Vec`, `String`, `Box` and `format!`.
//!
//! Read `raw` first: it has the system-call stubs. `start` has the entry point. `console`, `fs`,
//! `mapping`, `system` and `process` wrap the stubs in safe types. `wait_queue` is the base of
//! `sync`, which `heap` and `thread` use.

#![no_std]
#![cfg_attr(target_os = "none", feature(link_arg_attribute))]
// These three make `heap` the allocator of every program that names no other.
#![cfg_attr(target_os = "none", feature(allocator_internals, rustc_attrs))]
#![cfg_attr(target_os = "none", expect(internal_features))]
#![cfg_attr(target_os = "none", default_lib_allocator)]

extern crate alloc;

// `cargo check` on the host takes its panic handler from `std`.
#[cfg(not(target_os = "none"))]
extern crate std;

pub mod console;
mod error;
pub mod fs;
mod heap;
mod mapping;
pub mod process;
pub mod raw;
mod start;
pub mod sync;
pub mod system;
mod text;
pub mod thread;
mod wait_queue;

pub use error::{Error, Result};
pub use fs::{Dir, File};
pub use mapping::Mapping;
pub use pintos_lib::syscall;
pub use process::Child;
pub use start::{Args, Outcome};
pub use text::{CText, Lossy};

// This passes the linker script to every program, so that none needs a build script.
#[cfg(target_os = "none")]
#[link(kind = "link-arg", name = "--default-script=user.ld")]
unsafe extern "C" {}

// Without this, `ld` gives the ELF headers a segment of their own in the code's first page.
#[cfg(target_os = "none")]
#[link(kind = "link-arg", name = "-znoseparate-code")]
unsafe extern "C" {}
