//! `pwd`: prints the working directory.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

mod common;

use pintos_user::{Args, entry, println};

entry!(main);

fn main(args: Args) -> i32 {
    if args.len() != 0 {
        return common::usage("pwd");
    }
    match common::path::working_directory() {
        Ok(path) => {
            println!("{path}");
            0
        }
        Err(cause) => common::complain("pwd", c".", cause),
    }
}
