//! `bench-threads WORK COUNT NUMBER` times user threads, their locks, or `fork`.
//!
//! Courses number these calls differently, so they are made by number. NUMBER is that of `fork`,
//! or else that of `thread_create`, which the other calls follow in the same order everywhere.

#![no_std]
#![no_main]

use core::sync::atomic::Ordering::SeqCst;
use core::sync::atomic::{AtomicU8, AtomicU32};

use bench_programs::{PAGE_BYTES, repeat};
use pintos_user::{Args, Result, entry, raw};

#[derive(Clone, Copy)]
enum ThreadCall {
    Create,
    Exit,
    Join,
    LockInit,
    LockAcquire,
    LockRelease,
}

static FIRST_NUMBER: AtomicU32 = AtomicU32::new(0);

impl ThreadCall {
    fn make(self, arguments: [u32; 3]) -> i32 {
        // SAFETY: these calls write only to a lock's byte, and threads share only atomics.
        unsafe { raw::call(FIRST_NUMBER.load(SeqCst) + self as u32, arguments) }
    }
}

entry!(main);

fn main(mut args: Args) -> Result<()> {
    let (Some(work), Some(count), Some(number)) =
        (args.next(), args.parse_next(), args.parse_next())
    else {
        panic!("usage: bench-threads WORK COUNT NUMBER");
    };
    FIRST_NUMBER.store(number, SeqCst);
    match work.to_bytes() {
        b"thread" => create_and_join(count),
        b"lock" => lock(count),
        b"fork" => fork(count, number),
        _ => panic!("no such work: {work:?}"),
    }
}

fn create_and_join(count: u32) -> Result<()> {
    static LAST_ARGUMENT: AtomicU32 = AtomicU32::new(u32::MAX);
    extern "C" fn body(argument: u32) {
        LAST_ARGUMENT.store(argument, SeqCst);
    }
    extern "C" fn stub(function: extern "C" fn(u32), argument: u32) {
        function(argument);
        ThreadCall::Exit.make([0; 3]);
        unreachable!("the thread outlived its exit");
    }
    let (stub, body) = (stub as *const () as u32, body as *const () as u32);
    repeat(count, |index| {
        let thread = ThreadCall::Create.make([stub, body, index]);
        assert_ne!(thread, -1);
        assert_eq!(ThreadCall::Join.make([thread as u32, 0, 0]), thread);
        assert_eq!(LAST_ARGUMENT.load(SeqCst), index);
        Ok(())
    })
}

/// One operation is an acquire and a release, both by the kernel.
fn lock(count: u32) -> Result<()> {
    static LOCK: AtomicU8 = AtomicU8::new(0);
    let succeeds = |call: ThreadCall| call.make([LOCK.as_ptr() as u32, 0, 0]) == 1;
    assert!(succeeds(ThreadCall::LockInit));
    repeat(count, |_| {
        assert!(succeeds(ThreadCall::LockAcquire));
        assert!(succeeds(ThreadCall::LockRelease));
        Ok(())
    })
}

/// Each child reads and changes one page, a different one each time. The parent must not see that.
fn fork(count: u32, number: u32) -> Result<()> {
    const WORDS_PER_PAGE: usize = PAGE_BYTES / size_of::<u32>();
    const PAGES: usize = (1 << 20) / PAGE_BYTES;
    static MEMORY: [[AtomicU32; WORDS_PER_PAGE]; PAGES] =
        [const { [const { AtomicU32::new(0) }; WORDS_PER_PAGE] }; PAGES];
    for (page, mark) in MEMORY.iter().zip(1..) {
        page.iter().for_each(|word| word.store(mark, SeqCst));
    }
    repeat(count, |index| {
        let page = index as usize % PAGES;
        let (word, mark) = (&MEMORY[page][0], page as u32 + 1);
        // SAFETY: `fork` leaves the memory of both processes as it was.
        let child = unsafe { raw::call(number, [0; 3]) };
        if child == 0 {
            raw::exit(word.swap(0, SeqCst) as i32);
        }
        assert_eq!(raw::wait(child), mark as i32);
        assert_eq!(word.load(SeqCst), mark);
        Ok(())
    })
}
