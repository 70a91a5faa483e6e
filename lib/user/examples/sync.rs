//! `sync`: puts every change on the disk.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

use pintos_user::{Args, entry, println, system};

entry!(main);

fn main(_: Args) -> i32 {
    if system::sync().is_err() {
        println!("sync: the disk reported an error, so some changes are still only in memory");
        return 1;
    }
    0
}
