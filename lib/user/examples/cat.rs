//! `cat PATH...`: prints files.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

mod common;

use common::cause;
use pintos_user::{Args, console, entry};

entry!(main);

fn main(paths: Args) -> i32 {
    common::for_each_path("cat", paths, |path| {
        cause::read_all(&mut cause::open_file(path)?, |bytes| {
            console::write(bytes);
            Ok(())
        })
    })
}
