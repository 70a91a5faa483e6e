//! What the benchmark programs share.
//!
//! A program prints `bench: start` after its preparations, and at the end the count of operations
//! and of time-stamp cycles. Each checks its results, so that no kernel is fast by being wrong.

#![no_std]

use core::ffi::CStr;
use core::fmt;
use core::hint::black_box;
use core::sync::atomic::AtomicBool;
use core::sync::atomic::Ordering::Relaxed;

use pintos_user::{Args, CText, Lossy, Result, cformat, println, process};

pub const PAGE_BYTES: usize = 4096;
pub const BLOCK_BYTES: usize = 4096;
pub const SECTOR_BYTES: usize = 512;
pub type Block = [u8; BLOCK_BYTES];

/// The program's one buffer. It is off the stack, which not every C kernel can grow.
pub fn take_block() -> &'static mut Block {
    static IS_TAKEN: AtomicBool = AtomicBool::new(false);
    static mut BLOCK: Block = [0; BLOCK_BYTES];
    assert!(!IS_TAKEN.swap(true, Relaxed));
    let block = &raw mut BLOCK;
    // SAFETY: the flag lets only one caller come this far.
    unsafe { &mut *block }
}

/// Under QEMU this is the host's counter, so it runs on while the guest waits or is descheduled.
fn cycles() -> u64 {
    let (low, high): (u32, u32);
    // SAFETY: every CPU that Pintos runs on has this instruction, and it touches no memory.
    unsafe { core::arch::asm!("rdtsc", out("eax") low, out("edx") high, options(nomem, nostack)) };
    u64::from(high) << 32 | u64::from(low)
}

/// Touches every page of this program's code, so that none is read from disk within the time.
fn load_own_code() {
    /// Where the first program header, which follows the ELF header, has its segment's size.
    const SEGMENT_SIZE_OFFSET: usize = 52 + 20;
    unsafe extern "C" {
        static __ehdr_start: u8;
    }
    let segment = &raw const __ehdr_start;
    // SAFETY: the linker script starts the first segment with the headers, and it is readable.
    unsafe {
        let size = segment.add(SEGMENT_SIZE_OFFSET).cast::<usize>().read();
        for offset in (0..size).step_by(PAGE_BYTES) {
            segment.add(offset).read_volatile();
        }
    }
}

pub fn measure(operations: u32, work: impl FnOnce() -> Result<()>) -> Result<()> {
    load_own_code();
    println!("bench: start");
    let start = cycles();
    work()?;
    let elapsed = cycles() - start;
    println!("bench: {operations} operations in {elapsed} cycles");
    Ok(())
}

pub fn repeat(count: u32, operation: impl FnMut(u32) -> Result<()>) -> Result<()> {
    measure(count, || (0..count).try_for_each(operation))
}

pub fn run(command: &CStr) -> Result<()> {
    assert_eq!(process::run(command)?, 0, "{command:?} failed");
    Ok(())
}

/// The answer of one of the four ordinary programs.
pub type Answer = CText<64>;

/// The `main` of an ordinary program. Like one of the original's tests, it keeps its name in a
/// global, formats a few messages and checks an outcome: `solve` must turn the arguments into the
/// last one. The messages are not printed, as the console has a row of its own.
pub fn ordinary_main(args: Args, solve: impl FnOnce(Args, &mut Answer) -> fmt::Result) {
    let (name, expected) = (args.program(), args.clone().last().expect("no answer"));
    black_box(take_block())[..name.count_bytes()].copy_from_slice(name.to_bytes());
    let message = |text: fmt::Arguments<'_>| {
        black_box(cformat!("({}) {text}\n", Lossy(name.to_bytes())));
    };
    message(format_args!("begin"));
    let mut answer = Answer::new();
    solve(args, &mut answer).expect("the answer is too long");
    message(format_args!("{} bytes", answer.count_bytes()));
    assert!(*answer == *expected, "wrong answer");
    message(format_args!("end"));
}
