//! The stack grows on demand, up to its limit and only near the stack pointer.

use core::arch::asm;
use core::hint::black_box;

use pintos_user::syscall::STACK_MAX;
use test_support::Case;
use test_support::memory::{KERNEL, PAGE, peek, stack_pointer, with_stack_pages};
use test_support::pattern::{Pattern, is_zero};

/// Moves the stack pointer to `address`, and reads the byte `distance` below it.
fn read_below(address: usize, distance: usize) {
    // SAFETY: the stack pointer is restored, and nothing is written.
    unsafe {
        asm!(
            "xchg esp, {stack}", "mov {byte}, [{target}]", "mov esp, {stack}",
            stack = inout(reg) address => _, target = in(reg) address - distance,
            byte = out(reg_byte) _,
        );
    }
}

pub fn grows() {
    // `pushad` writes 32 bytes below the stack pointer before moving it.
    // SAFETY: the stack pointer is restored, and the bytes written are far below every frame.
    unsafe {
        asm!("xchg esp, {0}", "pushad", "mov esp, {0}", inout(reg) KERNEL - 8 * PAGE => _);
    }
    read_below(KERNEL - 16 * PAGE + 31, 32);
    assert_eq!(sum_recursively(2000), 2000 * 2001 / 2);
}

fn sum_recursively(depth: u32) -> u32 {
    let frame = black_box([depth; 64]);
    if depth == 0 {
        0
    } else {
        sum_recursively(depth - 1) + black_box(&frame)[63]
    }
}

/// The kernel is the first to touch the new pages.
pub fn grows_in_a_call() {
    const LENGTH: usize = 20 * PAGE;
    let mut file = Pattern(1).create(c"data", LENGTH);
    with_stack_pages(64, &mut |pages| {
        let (for_reading, for_writing) = pages[100..].split_at_mut(LENGTH);
        file.read_exact(for_reading).unwrap();
        Pattern(1).check(0, for_reading);
        file.seek(0);
        file.write_all(&for_writing[..LENGTH]).unwrap();
        assert!(is_zero(&for_writing[..LENGTH]));
    });
    file.seek(0);
    test_support::pattern::read_zeros(&mut file, LENGTH);
}

pub fn reaches_its_limit() {
    read_below(KERNEL - STACK_MAX, 0);
    with_stack_pages(STACK_MAX / PAGE - 4, &mut |pages| {
        for (index, page) in pages.chunks_mut(PAGE).enumerate().step_by(16) {
            Pattern(1).fill(index, &mut page[..64]);
        }
        for (index, page) in black_box(pages).chunks(PAGE).enumerate().step_by(16) {
            Pattern(1).check(index, &page[..64]);
        }
    });
}

pub fn bad_accesses(case: Case) {
    case.each_is_fatal(&[
        ("33 bytes below", || read_below(KERNEL - 16 * PAGE + 32, 33)),
        ("pages below", || _ = peek(stack_pointer() - 16 * PAGE)),
        ("past the limit", || read_below(KERNEL - STACK_MAX, 1)),
        ("with the pointer past the limit", || {
            read_below(KERNEL - 2 * STACK_MAX, 0)
        }),
    ]);
}
