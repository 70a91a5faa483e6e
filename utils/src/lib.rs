//! What the host tools share: disk images, option parsing, symbols and the files they ship with.

#![forbid(unsafe_code)]

pub mod bundle;
pub mod disk;
pub mod fsck;
pub mod getopt;
pub mod report;
pub mod signals;
pub mod symbols;
pub mod whole_file;
