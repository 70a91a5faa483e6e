//! `bench-several WORK COUNT` times work with several files or several processes at once, with the
//! original's system calls alone.

#![no_std]
#![no_main]

use core::ffi::CStr;

use bench_programs::{BLOCK_BYTES, Block, SECTOR_BYTES, measure, repeat, run, take_block};
use pintos_user::{Args, Child, File, Result, cformat, entry, fs};

/// The length of each file that is read: four times the cache.
const FILE_SECTORS: u32 = 256;
const SECTORS_PER_BLOCK: u32 = (BLOCK_BYTES / SECTOR_BYTES) as u32;

entry!(main);

fn main(mut args: Args) -> Result<()> {
    let (Some(work), Some(count)) = (args.next(), args.parse_next()) else {
        panic!("usage: bench-several WORK COUNT");
    };
    let block = take_block();
    match work.to_bytes() {
        b"readers" => readers_beside(count, block),
        b"reader" => read_scattered(count, block),
        b"cpu-bound" => loop {
            core::hint::black_box(());
        },
        b"six-files" => read_in_turn(count, block),
        b"spool" => spool(count),
        b"copy" => copy(count, block),
        b"exec" => exec_in_turn(count),
        _ => panic!("no such work: {work:?}"),
    }
}

/// Pairs each word of `bytes` with what belongs there, which no other place in any file has.
fn words(bytes: &mut [u8], file: u32, sector: u32) -> impl Iterator<Item = (&mut [u8; 4], u32)> {
    let first = (file << 24) + sector * (SECTOR_BYTES / 4) as u32;
    bytes.as_chunks_mut().0.iter_mut().zip(first..)
}

fn open(number: u32) -> Result<File> {
    File::open(&cformat!("f{number}"))
}

fn make_file(number: u32, sectors: u32, block: &mut Block) -> Result<()> {
    let mut file = File::create(&cformat!("f{number}"))?;
    for sector in (0..sectors).step_by(SECTORS_PER_BLOCK as usize) {
        words(block, number, sector).for_each(|(word, value)| *word = value.to_le_bytes());
        file.write_all(block)?;
    }
    Ok(())
}

/// Reads the next sector of `file`, which must be the given one of file `number`.
fn read_sector(file: &mut File, number: u32, sector: u32, block: &mut Block) -> Result<()> {
    let bytes = &mut block[..SECTOR_BYTES];
    file.read_exact(bytes)?;
    assert!(words(bytes, number, sector).all(|(word, value)| *word == value.to_le_bytes()));
    Ok(())
}

/// Times four readers from `exec` to `wait`. The CPU-bound processes loop until power-off.
fn readers_beside(cpu_bound_count: u32, block: &mut Block) -> Result<()> {
    const READERS: [u32; 4] = [0, 1, 2, 3];
    for number in READERS {
        make_file(number, FILE_SECTORS, block)?;
    }
    for _ in 0..cpu_bound_count {
        Child::spawn(c"bench-several cpu-bound 0")?.detach();
    }
    measure(1, || {
        let start = |number| Child::spawn(&cformat!("bench-several reader {number}"));
        for reader in READERS.map(start) {
            assert_eq!(reader?.wait(), 0);
        }
        Ok(())
    })
}

/// The stride visits every sector before it repeats one, so that no cache helps.
fn read_scattered(number: u32, block: &mut Block) -> Result<()> {
    const READS: u32 = 500;
    const STRIDE: u32 = 37;
    let mut file = open(number)?;
    (0..READS).try_for_each(|read| {
        let sector = read * STRIDE % FILE_SECTORS;
        file.seek(sector * SECTOR_BYTES as u32);
        read_sector(&mut file, number, sector, block)
    })
}

/// Takes one sector from each file in turn, as a merge does.
fn read_in_turn(sectors: u32, block: &mut Block) -> Result<()> {
    const FILES: u32 = 6;
    (0..FILES).try_for_each(|number| make_file(number, sectors, block))?;
    let mut files = [open(0)?, open(1)?, open(2)?, open(3)?, open(4)?, open(5)?];
    repeat(FILES * sectors, |read| {
        let (number, sector) = (read % FILES, read / FILES);
        read_sector(&mut files[number as usize], number, sector, block)
    })
}

/// Removes the oldest name and creates a new one. The directory is the root, since courses differ
/// on the number of `mkdir`.
fn spool(count: u32) -> Result<()> {
    /// This program is the fiftieth entry.
    const JOBS: u32 = 49;
    let name = |job: u32| cformat!("job{job}");
    (0..JOBS).try_for_each(|job| fs::create(&name(job), 0))?;
    repeat(count, |job| {
        fs::remove(&name(job))?;
        fs::create(&name(job + JOBS), 0)
    })?;
    for job in count.saturating_sub(JOBS)..count + JOBS {
        assert_eq!(File::open(&name(job)).is_ok(), job >= count);
    }
    Ok(())
}

/// The copy is created and closed within the time, and checked after it.
fn copy(blocks: u32, block: &mut Block) -> Result<()> {
    const COPY: &CStr = c"copy";
    let sectors = blocks * SECTORS_PER_BLOCK;
    make_file(0, sectors, block)?;
    measure(blocks, || {
        let (mut from, mut to) = (open(0)?, File::create(COPY)?);
        (0..blocks).try_for_each(|_| from.read_exact(block).and_then(|()| to.write_all(block)))
    })?;
    let mut copy = File::open(COPY)?;
    (0..sectors).try_for_each(|sector| read_sector(&mut copy, 0, sector, block))
}

/// Each program checks its own answer, which is its last argument.
fn exec_in_turn(count: u32) -> Result<()> {
    const COMMANDS: [&CStr; 4] = [
        c"bench-sort pear fig apple apple,fig,pear",
        c"bench-factor 360 2*2*2*3*3*5",
        c"bench-date 11016 2000-02-29",
        c"bench-dump Pintos 50:69:6e:74:6f:73",
    ];
    repeat(
        count,
        |index| run(COMMANDS[index as usize % COMMANDS.len()]),
    )
}
