//! Call numbers under each course's numbering, and numbers that mean nothing.

use pintos_user::raw;
use test_support::memory::{VACANT, peek};
use test_support::pattern::Pattern;
use test_support::{Counter, exists};

fn call(number: u32, first: usize, second: usize) -> i32 {
    // SAFETY: the only memory that these tests hand over is for the kernel to fill or unmap.
    unsafe { raw::call(number, [first as u32, second as u32, 0]) }
}

pub fn stanford() {
    later_calls_start_at(13);
}

pub fn berkeley() {
    assert_eq!(call(13, 41, 0), 42);
    later_calls_start_at(14);
}

fn later_calls_start_at(first: u32) {
    let [mmap, munmap, chdir, mkdir, readdir, isdir, inumber, beyond] =
        core::array::from_fn(|index| first + index as u32);

    let file = Pattern(1).create(c"data", 10);
    let mapping = call(mmap, file.fd() as usize, VACANT);
    assert_eq!(peek(VACANT + 3), Pattern(1).byte(3));
    assert_eq!(call(mmap, file.fd() as usize, VACANT), -1);
    call(munmap, mapping as usize, 0);
    assert_ne!(call(mmap, file.fd() as usize, VACANT), -1);

    assert_eq!(call(mkdir, c"sub".as_ptr() as usize, 0), 1);
    assert_eq!(call(chdir, c"sub".as_ptr() as usize, 0), 1);
    assert!(raw::create(c"x", 0) && exists(c"/sub/x"));
    let directory = raw::open(c".") as usize;
    let mut name = [1u8; 15];
    assert_eq!(call(readdir, directory, name.as_mut_ptr() as usize), 1);
    assert_eq!(name[..2], *b"x\0");
    assert_eq!(call(isdir, directory, 0), 1);
    assert_eq!(call(isdir, file.fd() as usize, 0), 0);
    assert!(call(inumber, directory, 0) > 1);

    for unknown in [beyond, 31, 255, 261, 1 << 31, u32::MAX] {
        assert_eq!(call(unknown, 0, 0), -1, "call {unknown}");
    }
    own_calls_keep_their_numbers();
}

fn own_calls_keep_their_numbers() {
    assert!(raw::sync());
    assert!(raw::cache_reset());
    assert_eq!(raw::practice(-1), 0);
    assert_eq!(raw::practice(i32::MAX), i32::MIN);
    assert_eq!(raw::fail_allocation(1), -1);
    for which in 0..64 {
        assert_eq!(
            raw::counter(which) >= 0,
            Counter::from_number(which).is_some()
        );
    }
}
