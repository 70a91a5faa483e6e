//! `cachestat [reset]`: prints the buffer cache's counters, or empties it and zeroes them.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

mod common;

use pintos_user::system::{self, Counter, counter};
use pintos_user::{Args, Result, entry, println};

entry!(main);

fn main(mut args: Args) -> Result<i32> {
    match (args.next().map(|word| word.to_bytes()), args.next()) {
        (None, _) => show()?,
        (Some(b"reset"), None) => system::reset_cache()?,
        _ => return Ok(common::usage("cachestat [reset]")),
    }
    Ok(0)
}

fn show() -> Result<()> {
    println!(
        "cache: {} hits, {} misses, {} read-aheads, {} write-backs",
        counter(Counter::CacheHits)?,
        counter(Counter::CacheMisses)?,
        counter(Counter::CacheReadAheads)?,
        counter(Counter::CacheWriteBacks)?,
    );
    println!(
        "disk: {} sectors read, {} sectors written, {} commands, {} flushes",
        counter(Counter::DiskSectorsRead)?,
        counter(Counter::DiskSectorsWritten)?,
        counter(Counter::DiskCommands)?,
        counter(Counter::DiskFlushes)?,
    );
    Ok(())
}
