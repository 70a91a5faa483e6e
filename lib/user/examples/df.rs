//! `df`: prints how full the file system is.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

use pintos_lib::block::SECTOR_SIZE;
use pintos_user::system::{Counter, counter};
use pintos_user::{Args, Result, entry, println};

entry!(main);

const SECTORS_PER_KB: u32 = 1024 / SECTOR_SIZE as u32;

fn main(_: Args) -> Result<()> {
    let total = counter(Counter::DiskSectors)?;
    let free = counter(Counter::DiskFreeSectors)?;
    println!("{:5} {:>9} {:>9}", "", "sectors", "kB");
    for (label, sectors) in [("total", total), ("used", total - free), ("free", free)] {
        println!("{label:5} {sectors:9} {:9}", sectors / SECTORS_PER_KB);
    }
    Ok(())
}
