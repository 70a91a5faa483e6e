//! `bench-large COUNT` runs through 200 kB of code, and then waits for `COUNT - 1` more copies.
//! Its status is the number of frames that were free while all of them were alive, or -1.

#![no_std]
#![no_main]

use core::arch::asm;

use bench_programs::PAGE_BYTES;
use pintos_user::system::{Counter, counter};
use pintos_user::{Args, cformat, entry, process};

const CODE_PAGES: usize = 50;

entry!(main);

fn main(mut args: Args) {
    let count: u32 = args.parse_next().unwrap_or_else(|| process::exit(-1));
    let status = match count {
        _ if visit_code_pages() != CODE_PAGES => Ok(-1),
        0 | 1 => counter(Counter::FreeFrames).map(|frames| frames as i32),
        _ => process::run(&cformat!("bench-large {}", count - 1)),
    };
    process::exit(status.unwrap_or(-1));
}

/// Jumps from each page to the next, and counts them.
fn visit_code_pages() -> usize {
    let mut visited = 0;
    // SAFETY: the code changes only its operand and the flags, and ends at its last label.
    unsafe {
        asm!(
            ".rept {pages}", "inc {visited}", "jmp 2f", ".skip {gap}, 0xcc", "2:", ".endr",
            pages = const CODE_PAGES,
            gap = const PAGE_BYTES - 6,
            visited = inout(reg) visited,
        );
    }
    visited
}
