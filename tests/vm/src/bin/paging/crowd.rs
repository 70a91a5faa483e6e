//! Thrashing: as many processes as the kernel will start, all paging at once. Each waits for a byte
//! from `tests/machine/src/paging.rs`, so that they all begin together.

use core::hint::black_box;

use pintos_user::{Child, console, println};
use test_support::command;
use test_support::memory::{PAGE, with_stack_pages};

/// Not inlined, or its array would take stack from every other case.
#[inline(never)]
pub fn all_finish() {
    let mut children = [const { None }; 1000];
    for child in &mut children {
        *child = Child::spawn(&command!("crowd::sweep")).ok();
        if child.is_none() {
            break;
        }
    }
    println!("{} are waiting", children.iter().flatten().count());
    for child in children.into_iter().flatten() {
        assert_eq!(child.wait(), 0);
    }
}

/// Updates words that straddle two pages, so that each instruction needs both to be present.
pub fn sweep() {
    console::read_byte();
    with_stack_pages(5, &mut |pages| {
        for round in 0..2 {
            for page in pages[PAGE - 2..].chunks_exact_mut(PAGE) {
                let word = black_box(page.first_chunk_mut().unwrap());
                assert_eq!(u32::from_le_bytes(*word), round * 0x0101_0101);
                *word = [round as u8 + 1; 4];
            }
        }
    });
}
