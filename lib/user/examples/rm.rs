//! `rm PATH...`: removes files and empty directories.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

mod common;

use pintos_user::{Args, entry};

entry!(main);

fn main(paths: Args) -> i32 {
    common::for_each_path("rm", paths, common::cause::remove)
}
