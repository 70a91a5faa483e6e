//! A bad pointer kills the process, and a good one works right up to the edge of its memory.

use core::ffi::CStr;

use pintos_user::syscall::{Call, STDIN, STDOUT};
use pintos_user::{Mapping, raw};
use test_support::memory::{self, CODE, KERNEL, PAGE, VACANT, stack_pointer};
use test_support::pattern::Pattern;
use test_support::{Case, exists};

const MAPPED_END: usize = VACANT + 2 * PAGE;

/// Maps memory that ends at [`MAPPED_END`] and holds no NUL.
fn isolated_pages() -> Mapping {
    let mut pages = memory::isolated_pages(c"scratch");
    pages.fill(b'x');
    pages
}

fn call(which: Call, first: usize, second: usize, third: usize) -> i32 {
    // SAFETY: the kernel writes only to the isolated pages, or kills the process.
    unsafe { raw::call(which as u32, [first as u32, second as u32, third as u32]) }
}

fn transfer(which: Call, path: &CStr, address: usize, length: usize) {
    let _pages = isolated_pages();
    call(which, raw::open(path) as usize, address, length);
}

fn read(address: usize, length: usize) {
    transfer(Call::Read, c"calls", address, length);
}

fn write(address: usize, length: usize) {
    raw::create(c"sink", 0);
    transfer(Call::Write, c"sink", address, length);
}

fn pass_string(which: Call, address: usize) {
    let _pages = isolated_pages();
    call(which, address, 0, 0);
}

pub fn bad_buffers(case: Case) {
    case.each_is_fatal(&[
        ("read to null", || read(0, 1)),
        ("read to the kernel", || read(KERNEL, 1)),
        ("read to unmapped memory", || read(MAPPED_END, 1)),
        ("read to code", || read(CODE, 1)),
        ("read over the end", || read(MAPPED_END - 8, 9)),
        ("read over the start", || read(VACANT - 1, 9)),
        ("read into the kernel", || read(KERNEL - 4, 5)),
        ("read that wraps", || read(VACANT, usize::MAX)),
        ("read far below the stack", || {
            read(stack_pointer() - 64 * PAGE, 1)
        }),
        ("write from null", || write(0, 1)),
        ("write from the kernel", || write(KERNEL + 0x10_0000, 1)),
        ("write from the last byte", || write(usize::MAX, 2)),
        ("write over the end", || write(VACANT, 2 * PAGE + 1)),
        ("write that wraps", || write(VACANT + 16, usize::MAX - 8)),
        ("console output", || {
            _ = call(Call::Write, STDOUT as usize, KERNEL, 4)
        }),
        ("console input", || {
            _ = call(Call::Read, STDIN as usize, CODE, 4)
        }),
        ("readdir to code", || transfer(Call::Readdir, c"/", CODE, 0)),
        ("readdir over the end", || {
            transfer(Call::Readdir, c"/", MAPPED_END - 1, 0)
        }),
    ]);
}

pub fn bad_strings(case: Case) {
    case.each_is_fatal(&[
        ("exec of null", || pass_string(Call::Exec, 0)),
        ("exec without a NUL", || {
            pass_string(Call::Exec, MAPPED_END - 5)
        }),
        ("create of null", || pass_string(Call::Create, 0)),
        ("create without a NUL", || {
            pass_string(Call::Create, MAPPED_END - 1)
        }),
        ("open in the kernel", || pass_string(Call::Open, KERNEL)),
        ("open without a NUL", || {
            pass_string(Call::Open, MAPPED_END - 100)
        }),
        ("remove in unmapped memory", || {
            pass_string(Call::Remove, MAPPED_END)
        }),
        ("chdir at the last byte", || {
            pass_string(Call::Chdir, usize::MAX)
        }),
        ("mkdir just before memory", || {
            pass_string(Call::Mkdir, VACANT - 1)
        }),
    ]);
}

fn call_with_stack(address: usize) -> i32 {
    // SAFETY: none of the calls made this way writes to memory.
    unsafe { memory::call_with_stack(address) }
}

/// Makes a call with these words on the stack, and unmapped memory right after them.
fn call_at_mapped_end(words: &[u32]) -> i32 {
    let mut pages = isolated_pages();
    let start = pages.len() - size_of_val(words);
    for (place, word) in pages[start..].chunks_mut(4).zip(words) {
        place.copy_from_slice(&word.to_le_bytes());
    }
    call_with_stack(VACANT + start)
}

pub fn bad_stacks(case: Case) {
    case.each_is_fatal(&[
        ("null", || _ = call_with_stack(0)),
        ("unmapped", || _ = call_with_stack(VACANT)),
        ("in the kernel", || _ = call_with_stack(KERNEL + 0x10_0000)),
        ("reaching into the kernel", || {
            _ = call_with_stack(KERNEL - 2)
        }),
        ("wrapping", || _ = call_with_stack(usize::MAX - 1)),
        ("no first argument", || {
            _ = call_at_mapped_end(&[Call::Exit as u32])
        }),
        ("no third argument", || {
            _ = call_at_mapped_end(&[Call::Write as u32, 1, VACANT as u32])
        }),
        ("no fourth argument", || {
            _ = call_at_mapped_end(&[Call::MaxOfFourInt as u32, 1, 2, 3])
        }),
    ]);
}

pub fn at_the_edges() {
    assert_eq!(call_at_mapped_end(&[Call::Practice as u32, 6]), 7);
    let longest = [Call::MaxOfFourInt as u32, 1, 2, 3, 4];
    assert_eq!(call_at_mapped_end(&longest), 4);
    assert_eq!(call_at_mapped_end(&[Call::Sync as u32]), 1);

    let mut pages = isolated_pages();
    let file = Pattern(1).create(c"data", 2 * PAGE);
    let fd = file.fd() as usize;
    for address in [0, KERNEL, usize::MAX] {
        assert_eq!(call(Call::Read, fd, address, 0), 0);
        assert_eq!(call(Call::Write, fd, address, 0), 0);
    }
    assert_eq!(raw::read(file.fd(), &mut pages[3..]), 2 * PAGE as i32 - 3);
    Pattern(1).check(0, &pages[3..]);
    assert_eq!(call(Call::Write, fd, CODE, 4), 4);

    pages[PAGE - 2..][..5].copy_from_slice(b"both\0");
    pages[2 * PAGE - 5..].copy_from_slice(b"last\0");
    assert_eq!(call(Call::Create, VACANT + PAGE - 2, 0, 0), 1);
    assert_eq!(call(Call::Create, MAPPED_END - 5, 0, 0), 1);
    assert!(exists(c"both") && exists(c"last"));

    // A string that is too long is an error, before the kernel would read past its pages.
    pages.fill(b'x');
    assert_eq!(call(Call::Open, VACANT, 0, 0), -1);
    assert_eq!(call(Call::Exec, VACANT, 0, 0), -1);
}
