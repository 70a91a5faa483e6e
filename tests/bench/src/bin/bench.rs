//! `bench WORK ARGUMENT` times one kind of work, with the original's system calls alone.

#![no_std]
#![no_main]

use core::ffi::CStr;

use bench_programs::{BLOCK_BYTES, Block, SECTOR_BYTES, measure, repeat, run, take_block};
use pintos_lib::random::Random;
use pintos_user::{Args, File, Result, cformat, console, entry, fs};

const FILE: &CStr = c"data";

entry!(main);

fn main(mut args: Args) -> Result<()> {
    let (Some(work), Some(argument)) = (args.next(), args.clone().next()) else {
        panic!("usage: bench WORK ARGUMENT");
    };
    if work == c"run" {
        return measure(1, || run(argument));
    }
    let count = args.parse_next().expect("the argument must be a count");
    let block = take_block();
    block.fill(FILLER);
    match work.to_bytes() {
        b"write" => write(count, block),
        b"read" => read(count, block),
        b"cached-read" => cached_read(count, block),
        b"random-read" => random_read(count, block),
        b"create-remove" => repeat(count, |_| {
            fs::create(FILE, 0).and_then(|()| fs::remove(FILE))
        }),
        b"create" => repeat(count, create_numbered),
        b"open" => open(count),
        b"call" => call(count, block),
        b"console" => print_blocks(count, block),
        b"exec" => repeat(count, |_| run(c"bench-nothing")),
        b"paging" => measure(1, || run(&cformat!("bench-paging {count}"))),
        b"processes" => measure(count, || nest(count)),
        b"nest" => nest(count),
        _ => panic!("no such work: {work:?}"),
    }
}

/// The first and last byte of each 4 KiB block tell the blocks apart.
fn stamp(block_number: u32) -> u8 {
    (block_number % 251) as u8
}

const FILLER: u8 = 0xff;

fn append_blocks(file: &mut File, count: u32, block: &mut Block) -> Result<()> {
    (0..count).try_for_each(|number| {
        (block[0], block[BLOCK_BYTES - 1]) = (stamp(number), stamp(number));
        file.write_all(block)
    })
}

fn file_of_blocks(count: u32, block: &mut Block) -> Result<File> {
    append_blocks(&mut File::create(FILE)?, count, block)?;
    File::open(FILE)
}

/// The file is closed within the time, in case a kernel leaves work until then.
fn write(count: u32, block: &mut Block) -> Result<()> {
    let mut file = File::create(FILE)?;
    measure(count, move || append_blocks(&mut file, count, block))
}

fn read(count: u32, block: &mut Block) -> Result<()> {
    let mut file = file_of_blocks(count, block)?;
    repeat(count, |number| {
        file.read_exact(block)?;
        assert_eq!([block[0], block[BLOCK_BYTES - 1]], [stamp(number); 2]);
        Ok(())
    })
}

/// Goes round an 8 KiB file, so there is one `seek` to 16 reads.
fn cached_read(count: u32, block: &mut Block) -> Result<()> {
    const BLOCKS: u32 = 2;
    const SECTORS: u32 = BLOCKS * (BLOCK_BYTES / SECTOR_BYTES) as u32;
    let mut file = file_of_blocks(BLOCKS, block)?;
    let sector = &mut block[..SECTOR_BYTES];
    repeat(count, |number| {
        if number % SECTORS == 0 {
            file.seek(0);
        }
        sector[1] = 0;
        file.read_exact(sector)?;
        assert_eq!(sector[1], FILLER);
        Ok(())
    })
}

/// Seeks to a random place in a 1 MiB file, and reads 64 bytes.
fn random_read(count: u32, block: &mut Block) -> Result<()> {
    const BLOCKS: u32 = 256;
    const RECORD_BYTES: usize = 64;
    let mut file = file_of_blocks(BLOCKS, block)?;
    let mut random = Random::new(1);
    let mut record = [0; RECORD_BYTES];
    repeat(count, |_| {
        let number = random.below(BLOCKS);
        let offset = random.below((BLOCK_BYTES / RECORD_BYTES) as u32) * RECORD_BYTES as u32;
        file.seek(number * BLOCK_BYTES as u32 + offset);
        record[0] = FILLER - 1;
        file.read_exact(&mut record)?;
        assert_eq!(record[0], if offset == 0 { stamp(number) } else { FILLER });
        Ok(())
    })
}

fn create_numbered(number: u32) -> Result<()> {
    fs::create(&cformat!("f{number}"), 0)
}

fn open(count: u32) -> Result<()> {
    (0..count).try_for_each(create_numbered)?;
    repeat(count, |number| File::open(&cformat!("f{number}")).map(drop))
}

fn call(count: u32, block: &mut Block) -> Result<()> {
    let mut file = file_of_blocks(1, block)?;
    file.seek(7);
    repeat(count, |_| {
        assert_eq!(file.position(), 7);
        Ok(())
    })
}

fn print_blocks(count: u32, block: &mut Block) -> Result<()> {
    block.fill(b'x');
    block.chunks_mut(64).for_each(|line| line[63] = b'\n');
    repeat(count, |_| {
        console::write(block);
        Ok(())
    })
}

/// Makes `count` processes that are all alive at once, each waiting for the next.
fn nest(count: u32) -> Result<()> {
    match count {
        0 => Ok(()),
        _ => run(&cformat!("bench nest {}", count - 1)),
    }
}
