//! The file system: a Unix-like one, with a superblock, a free map, inodes, directories and a
//! buffer cache. The kernel, `pintos-fs` and the host tests all run this same code.
//!
//! # Layers
//!
//! Each file imports only from those above it in this table, and nothing calls the other way.
//! Read `disk_inode` first, and then follow a read: `file`, `contents`, `inode`.
//!
//! | Layer | File | Job |
//! |---|---|---|
//! | Basics | `sector` | Words and extents of sectors |
//! | Disk format | `disk_inode` | An inode's direct, indirect and doubly indirect pointers |
//! | | `error`, `dir_entry` | Error codes; names and directory entries |
//! | | `superblock` | Sector 0, and the areas of the disk |
//! | Buffer cache | `platform` | Locks and allocation, in the kernel or on the host |
//! | | `cache/` | All disk I/O of a mounted file system, and the order of writes |
//! | Free space | `free_map`, `deferred_free` | Which sectors are free, and which soon will be |
//! | | `volume` | Reserving and freeing sectors, `sync`, and the clean flag |
//! | Files | `inode`, `contents` | From a block's number to its sector; reading and writing |
//! | Directories | `holes`, `directory` | Directories as sparse files; from a name to its inode |
//! | Open files | `open_inode`, `file` | The table of open inodes, their locks, and [`File`] |
//! | Paths | `path`, `rename`, `replace` | Path resolution, and the calls of [`Dir`] |
//! | Mounting | `recovery`, `filesys` | The fsck after a power cut, and [`FileSystem`] |
//!
//! `bloom_filter`, which `volume` and `directory` import, only makes large directories faster.
//!
//! # Crash consistency
//!
//! The file system survives a power cut by *ordered writes*, a coarse form of soft updates: a
//! sector reaches the disk before any pointer or directory entry that leads to it *counts*. A
//! pointer counts once it lies below the file's length and has no `UNWRITTEN` flag, so it may be
//! stored early. The code here makes its changes in that order, and `cache/write_back.rs` keeps the
//! order on the way to the disk. The disk is trusted to write each single sector whole or not at
//! all.
//!
//! A power cut can then leak sectors, but no pointer that counts leads to garbage, and `recovery`
//! takes the leaked sectors back. There is no journal, and only `rename` needs a record of intent.
//!
//! # Sleeping
//!
//! Every call on a [`FileSystem`], [`Dir`] or [`File`] may sleep, for a lock or for the disk,
//! unless its comment says otherwise. So may dropping one. `docs/filesystem.md` has the lock order.

#![cfg_attr(target_os = "none", no_std, feature(allocator_api))]
#![forbid(unsafe_code)]

extern crate alloc;

mod bloom_filter;
mod cache;
mod contents;
mod deferred_free;
mod dir_entry;
mod directory;
mod disk_inode;
mod error;
mod file;
mod filesys;
mod free_map;
mod holes;
mod inode;
#[cfg(test)]
mod interleavings;
mod open_inode;
mod path;
mod platform;
mod recovery;
mod rename;
mod replace;
mod sector;
mod superblock;
mod volume;

#[cfg(not(target_os = "none"))]
pub use cache::trace;
pub use cache::{CacheStats, DiskState, ReplacementPolicy};
pub use dir_entry::Name;
pub use disk_inode::LENGTH_MAX;
pub use error::{Damage, Error};
pub use file::{DenyWrite, File, KeepLength};
pub use filesys::{FileSystem, Options, Space, format};
pub use path::{Dir, Node};
pub use superblock::MountError;
