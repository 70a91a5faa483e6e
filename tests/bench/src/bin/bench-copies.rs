//! `bench-copies COUNT` prints the memory that so many running copies of `bench-large` hold.

#![no_std]
#![no_main]

use bench_programs::PAGE_BYTES;
use pintos_user::system::{Counter, counter};
use pintos_user::{Args, Result, cformat, entry, println, process};

entry!(main);

fn main(mut args: Args) -> Result<()> {
    let count: u32 = args.parse_next().expect("usage: bench-copies COUNT");
    let command = cformat!("bench-large {count}");
    let free_before = counter(Counter::FreeFrames)?;
    let free_with_all = u32::try_from(process::run(&command)?).expect("a copy failed");
    assert_eq!(counter(Counter::SwapSectorsWritten)?, 0);
    let kb = (free_before - free_with_all) as usize * PAGE_BYTES / 1024;
    println!("bench: {count} copies hold {kb} kB");
    Ok(())
}
