//! File descriptors: which numbers are used, and which process they belong to.

use pintos_user::raw;
use pintos_user::syscall::OPEN_MAX;
use test_support::memory::VACANT;
use test_support::pattern::Pattern;
use test_support::{Case, spawn};

pub fn lowest_free() {
    let open = || raw::open(c"calls");
    assert_eq!([open(), open(), open(), open()], [2, 3, 4, 5]);
    raw::close(4);
    raw::close(2);
    raw::close(2);
    raw::close(0);
    raw::close(1);
    assert_eq!(raw::open(c"missing"), -1);
    assert_eq!([open(), open(), open()], [2, 4, 6]);
}

/// The descriptor table shrinks again. Each process of a chain opens and closes every descriptor.
/// If the tables stayed large, the kernel would run out of memory on the way.
pub fn room_comes_back(mut case: Case) -> i32 {
    let descriptors = 2..2 + OPEN_MAX as i32;
    (descriptors.clone()).for_each(|fd| assert_eq!(raw::open(c"/"), fd));
    descriptors.for_each(raw::close);
    match case.number::<u32>() {
        0 => 0,
        left => spawn!("descriptors::room_comes_back {}", left - 1).wait(),
    }
}

pub fn invalid() {
    let closed = raw::open(c"calls");
    raw::close(closed);
    for fd in [
        closed,
        3,
        OPEN_MAX as i32 + 2,
        0x1000_0002,
        i32::MAX,
        i32::MIN,
        -1,
    ] {
        assert_not_open(fd);
    }
    for console in [0, 1] {
        assert_not_a_file(console);
    }
}

/// A child neither inherits nor disturbs its parent's descriptors.
pub fn private() {
    let mut file = Pattern(1).create(c"data", 100);
    Pattern(1).read(&mut file, 40);
    assert_eq!(spawn!("descriptors::close_others {}", file.fd()).wait(), 0);
    Pattern(1).read(&mut file, 60);
}

pub fn close_others(mut case: Case) {
    assert_not_open(case.number());
}

fn assert_not_open(fd: i32) {
    let mut buffer = *b"same";
    assert_eq!(raw::read(fd, &mut buffer), -1, "{fd}");
    assert_eq!(&buffer, b"same");
    assert_eq!(raw::write(fd, &buffer), -1, "{fd}");
    assert_not_a_file(fd);
    raw::close(fd);
}

fn assert_not_a_file(fd: i32) {
    raw::seek(fd, 7);
    assert_eq!(raw::tell(fd), -1, "{fd}");
    assert_eq!(raw::filesize(fd), -1, "{fd}");
    assert_eq!(raw::inumber(fd), -1, "{fd}");
    assert_eq!(raw::mmap(fd, VACANT), -1, "{fd}");
    assert!(!raw::isdir(fd), "{fd}");
    assert!(!raw::readdir(fd, &mut [0; 15]), "{fd}");
}
