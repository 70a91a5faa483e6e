//! `bench-faults WORK COUNT` times page faults for which no frame is free.

#![no_std]
#![no_main]

use core::hint::black_box;
use core::slice;
use core::sync::atomic::AtomicU8;

use bench_programs::{PAGE_BYTES, repeat};
use pintos_user::system::{self, Counter, counter};
use pintos_user::{Args, File, Mapping, Result, entry, fs, raw};

entry!(main);

fn main(mut args: Args) -> Result<()> {
    let (Some(work), Some(count)) = (args.next(), args.parse_next()) else {
        panic!("usage: bench-faults WORK COUNT");
    };
    match work.to_bytes() {
        b"children" => beside_children(count),
        b"full" => in_full_ram(count),
        _ => panic!("no such work: {work:?}"),
    }
}

/// Grows the heap, and returns the new pages.
fn more_pages(count: usize) -> Option<&'static mut [[u8; PAGE_BYTES]]> {
    // SAFETY: this program uses no allocator, and the bytes are new, so nothing refers to them.
    unsafe {
        let start = raw::sbrk((count * PAGE_BYTES) as isize)?;
        Some(slice::from_raw_parts_mut(start as *mut _, count))
    }
}

fn write_to(page: &mut [u8; PAGE_BYTES]) {
    page[0] = 1;
    black_box(page);
}

fn grow_stack() {
    black_box(&mut [0u8; 4 * PAGE_BYTES]);
}

/// Forks `count` children that sleep, fills the RAM, and times 2,000 more pages, which need swap.
fn beside_children(count: u32) -> Result<()> {
    const FAULTS: u32 = 2000;
    static NEVER_RAISED: AtomicU8 = AtomicU8::new(0);
    assert!(raw::sema_init(&NEVER_RAISED, 0));
    for _ in 0..count {
        // SAFETY: `fork` leaves the memory of both processes as it was.
        match unsafe { raw::fork() } {
            0 => panic!("woken: {}", raw::sema_down(&NEVER_RAISED)),
            child => assert!(child > 0, "cannot fork"),
        }
    }
    let timed = more_pages(FAULTS as usize).expect("too little swap");
    let filler = more_pages(counter(Counter::FreeFrames)? as usize).expect("too little swap");
    filler.iter_mut().for_each(write_to);
    repeat(FAULTS, |index| {
        write_to(&mut timed[index as usize]);
        Ok(())
    })
}

/// Writes to all the heap that the kernel grants, and times `count` faults in a mapped file.
fn in_full_ram(count: u32) -> Result<()> {
    const FILE_PAGES: usize = 256;
    const ADDRESS: usize = 0x7000_0000;
    fs::create(c"data", (FILE_PAGES * PAGE_BYTES) as u32)?;
    let mapping = Mapping::new(&File::open(c"data")?, ADDRESS)?;
    system::sync()?;
    // The stack must have its pages before the heap takes all the rest.
    black_box(grow_stack as fn())();
    while let Some(pages) = more_pages(1) {
        write_to(&mut pages[0]);
    }
    repeat(count, |index| {
        assert_eq!(
            black_box(&mapping)[index as usize % FILE_PAGES * PAGE_BYTES],
            0
        );
        Ok(())
    })
}
