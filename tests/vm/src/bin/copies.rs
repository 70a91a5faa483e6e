//! Twenty processes that run one program share the frames of its 200 kB of constants.

#![no_std]
#![no_main]

use core::hint::black_box;

use pintos_user::{Args, cformat, entry, process};
use test_support::memory::PAGE;
use test_support::{Counter, counter};

entry!(main);

const COPIES: u32 = 20;
const TABLE_PAGES: usize = 50;
/// What each process needs for itself: its kernel stack, page tables, user stack and data.
const OWN_PAGES: u32 = 10;

static TABLE: [u8; TABLE_PAGES * PAGE] = [7; _];

/// Each copy reads the table and starts the next. The last returns how many frames are free.
fn main(mut args: Args) -> i32 {
    let index = args.parse_next().unwrap_or(1);
    let check_table = || assert!(black_box(&TABLE).iter().step_by(64).all(|&byte| byte == 7));
    check_table();
    let free = counter(Counter::FreeFrames);
    if index == COPIES {
        return free as i32;
    }
    let free_at_last = process::run(&cformat!("copies {}", index + 1)).unwrap();
    check_table();
    if index > 1 {
        return free_at_last;
    }
    let taken = free - free_at_last as u32;
    assert!(taken <= (COPIES - 1) * OWN_PAGES, "{taken} frames");
    0
}
