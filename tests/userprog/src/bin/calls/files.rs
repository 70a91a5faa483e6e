//! The file calls at their simplest. tests/filesys goes further.

use pintos_user::raw;
use test_support::pattern::{Pattern, read_zeros};
use test_support::{exists, open};

pub fn create_and_remove() {
    assert!(!exists(c"new"));
    assert!(!raw::remove(c"new"));
    assert!(raw::create(c"new", 700));
    assert!(!raw::create(c"new", 5));
    assert_eq!(open(c"new").length(), Ok(700));
    read_zeros(&mut open(c"new"), 700);
    assert!(!exists(c"NEW"));
    assert!(raw::remove(c"new"));
    assert!(!exists(c"new"));
    assert!(!raw::remove(c"new"));

    assert!(!raw::create(c"", 0));
    assert!(!raw::remove(c""));
    assert!(!exists(c""));
}

pub fn read_and_write() {
    let mut file = Pattern(1).create(c"data", 1000);
    assert_eq!(file.read(&mut []), Ok(0));
    assert_eq!(file.write(&[]), Ok(0));
    assert_eq!(file.position(), 0);

    let mut buffer = [0; 1200];
    assert_eq!(file.read(&mut buffer), Ok(1000));
    Pattern(1).check(0, &buffer[..1000]);
    assert_eq!(buffer[1000..], [0; 200]);
    assert_eq!(file.read(&mut buffer), Ok(0));

    file.seek(500);
    Pattern(2).write(&mut file, 24);
    assert_eq!(file.length(), Ok(1000));
    file.seek(0);
    for (pattern, length) in [(1, 500), (2, 24), (1, 476)] {
        Pattern(pattern).read(&mut file, length);
    }
}

/// Each descriptor has a position of its own, which may lie anywhere.
pub fn positions() {
    let mut first = Pattern(1).create(c"data", 100);
    let mut second = open(c"data");
    Pattern(1).read(&mut first, 30);
    Pattern(2).write(&mut second, 50);
    assert_eq!((first.position(), second.position()), (30, 50));
    Pattern(2).read(&mut first, 20);
    drop(second);
    Pattern(1).read(&mut first, 50);

    for position in [100, 5000, i32::MAX as u32, 1 << 31, u32::MAX] {
        first.seek(position);
        assert_eq!(first.read(&mut [0; 8]), Ok(0));
        assert_eq!(first.position(), position);
        assert_eq!(first.length(), Ok(100));
    }
}
