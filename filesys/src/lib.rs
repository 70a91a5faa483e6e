//! The file system. The same code runs in the kernel, in the host tools and in the host tests.
//!
//! From the top down:
//!
//! - `filesys`, `path`, `rename`, `replace` and `file` are the interface: [`FileSystem`], [`Dir`]
//!   and [`File`].
//! - `inode` keeps track of the files that are open.
//! - `directory` keeps names, each in an `entry`, in blocks between which there may be `holes`.
//!   `filters` spare it reads.
//! - `contents` reads and writes a file's bytes, which `index` maps to sectors.
//! - `volume` is what all files share: `free_map`, `quarantine`, `superblock` and the cache.
//! - `cache` is the only way to the disk, and decides the order of writes.
//! - `repair` rebuilds the free map after a power cut.
//!
//! `docs/filesystem.md` gives the disk format, the ordering rules and the locks.

#![cfg_attr(target_os = "none", no_std, feature(allocator_api))]
#![forbid(unsafe_code)]

extern crate alloc;

mod cache;
mod contents;
mod directory;
mod entry;
mod error;
mod file;
mod filesys;
mod filters;
mod free_map;
mod holes;
mod index;
mod inode;
#[cfg(test)]
mod interleavings;
mod layout;
mod path;
mod platform;
mod quarantine;
mod rename;
mod repair;
mod replace;
mod superblock;
mod volume;

#[cfg(not(target_os = "none"))]
pub use cache::trace;
pub use cache::{CacheStats, DiskState, ReplacementPolicy};
pub use entry::Name;
pub use error::{Damage, Error, MountError};
pub use file::{DenyWrite, File, KeepLength};
pub use filesys::{FileSystem, Options, Space, format};
pub use layout::LENGTH_MAX;
pub use path::{Dir, Node};
