//! Files that grow, and what shows in the parts that nobody wrote.

use pintos_user::{File, fs, raw, system};
use test_support::pattern::{Pattern, read_zeros};
use test_support::{Counter, counter, exists, open};

/// Two files grow alternately by uneven steps, past the direct and the indirect pointers.
pub fn step_by_step() {
    let mut files = [c"a", c"b"].map(|path| File::create(path).unwrap());
    let mut length = 0;
    for step in [1, 510, 1, 512, 513, 37, 4096, 9001]
        .into_iter()
        .cycle()
        .take(96)
    {
        length += step;
        for (seed, file) in (1..).zip(&mut files) {
            Pattern(seed).write(file, step);
            assert_eq!(file.length(), Ok(length as u32));
        }
    }
    Pattern(1).verify(c"a", length);
    Pattern(2).verify(c"b", length);
}

pub fn gaps() {
    let mut file = File::create(c"data").unwrap();
    let offsets = [3, 300, 512, 5000, 70_001, 300_000];
    for offset in offsets {
        let length = file.length();
        file.seek(offset);
        assert_eq!(file.write(&[]), Ok(0));
        assert_eq!(file.length(), length);
        Pattern(1).write(&mut file, 10);
        assert_eq!(file.length(), Ok(offset + 10));
    }
    for _ in 0..2 {
        file.seek(0);
        for offset in offsets {
            let gap = offset - file.position();
            read_zeros(&mut file, gap as usize);
            Pattern(1).read(&mut file, 10);
        }
        system::reset_cache().unwrap();
    }
}

/// Nearly every sector of the disk has held other data before.
pub fn old_data_is_hidden() {
    const LENGTH: usize = 200_000;
    let mut old = File::create(c"old").unwrap();
    while old.write(&[0xa5; 4096]) == Ok(4096) {}
    system::sync().unwrap();
    drop(old);
    fs::remove(c"old").unwrap();

    fs::create(c"sized", LENGTH as u32).unwrap();
    let mut sized = open(c"sized");
    sized.seek(1000);
    Pattern(1).write(&mut sized, 1);
    let mut grown = Pattern(2).create(c"grown", 1);
    system::reset_cache().unwrap();
    grown.seek(LENGTH as u32);
    Pattern(2).write(&mut grown, 1);
    fs::mkdir(c"directory").unwrap();
    system::reset_cache().unwrap();

    sized.seek(0);
    read_zeros(&mut sized, 1000);
    Pattern(1).read(&mut sized, 1);
    read_zeros(&mut sized, LENGTH - 1001);
    grown.seek(1);
    read_zeros(&mut grown, LENGTH - 1);
    assert_eq!(pintos_user::Dir::open(c"directory").unwrap().count(), 0);
}

pub fn absurd_sizes() {
    let mut file = Pattern(1).create(c"data", 100);
    let free_before = counter(Counter::DiskFreeSectors);
    for size in [
        4 << 20,
        100 << 20,
        i32::MAX as u32,
        1 << 31,
        u32::MAX - 511,
        u32::MAX,
    ] {
        assert!(!raw::create(c"huge", size), "{size}");
        assert!(!exists(c"huge"));
        file.seek(size);
        assert_eq!(file.write(&[1; 600]), Ok(0), "{size}");
        assert_eq!(file.read(&mut [0; 600]), Ok(0), "{size}");
        assert_eq!(counter(Counter::DiskFreeSectors), free_before, "{size}");
    }
    Pattern(1).verify(c"data", 100);
}

pub fn removed_while_open() {
    let free_before = counter(Counter::DiskFreeSectors);
    let mut first = Pattern(1).create(c"data", 3000);
    let mut second = open(c"data");
    fs::remove(c"data").unwrap();
    assert!(!exists(c"data"));

    let successor = Pattern(2).create(c"data", 3000);
    assert_ne!(successor.inumber(), first.inumber());
    Pattern(1).read(&mut first, 3000);
    Pattern(1).write(&mut first, 97_000);
    drop(first);
    Pattern(1).read(&mut second, 100_000);
    Pattern(2).verify(c"data", 3000);

    drop(successor);
    fs::remove(c"data").unwrap();
    assert!(counter(Counter::DiskFreeSectors) < free_before - 100_000 / 512);
    drop(second);
    assert_eq!(counter(Counter::DiskFreeSectors), free_before);
}

/// A file holds 8 MiB. A write that crosses the format's limit is cut short there.
pub fn largest_file() {
    const LENGTH: usize = 8 << 20;
    let mut file = Pattern(1).create(c"data", LENGTH);
    Pattern(1).read(&mut file, LENGTH);
    let mut length = LENGTH;
    while let Ok(count @ 1..) = file.write(&[1; 3000]) {
        length += count;
    }
    assert_eq!(file.length(), Ok(length as u32));
    assert!(counter(Counter::DiskFreeSectors) > 100);
}
