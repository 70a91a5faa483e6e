//! `truncate`.

use pintos_user::{Dir, Mapping, raw};
use test_support::pattern::{Pattern, read_zeros};
use test_support::{Counter, counter, open};

fn free_sectors() -> u32 {
    counter(Counter::DiskFreeSectors)
}

/// The space comes back, the position stays, and what was cut off returns as zeros.
pub fn lengths() {
    let free = free_sectors();
    let mut file = Pattern(1).create(c"data", 140_000);
    file.seek(140_000);
    file.truncate(700).unwrap();
    assert_eq!((file.length(), file.position()), (Ok(700), 140_000));
    assert_eq!(free_sectors(), free - 3);
    assert_eq!(file.read(&mut [0; 1]), Ok(0));

    file.truncate(70_000).unwrap();
    file.seek(0);
    Pattern(1).read(&mut file, 700);
    read_zeros(&mut file, 69_300);
    file.truncate(0).unwrap();
    assert_eq!(free_sectors(), free - 1);
}

pub fn refusals() {
    let mut file = Pattern(1).create(c"mapped", 9000);
    let free = free_sectors();
    for length in [9000 + (free + 1) * 512, 9_000_000, u32::MAX] {
        assert!(file.truncate(length).is_err());
        assert_eq!((file.length(), free_sectors()), (Ok(9000), free));
    }
    let (root, program) = (Dir::open(c"/").unwrap(), open(c"files"));
    for fd in [0, 1, -1, 99, root.fd(), program.fd()] {
        assert!(!raw::truncate(fd, 0), "descriptor {fd}");
    }

    let mut mapping = Mapping::new(&open(c"mapped"), 0x1000_0000).unwrap();
    assert!(file.truncate(8999).is_err());
    file.truncate(20_000).unwrap();
    Pattern(2).fill(0, &mut mapping[..9000]);
    drop(mapping);
    file.seek(0);
    Pattern(2).read(&mut file, 9000);
    read_zeros(&mut file, 11_000);
    file.truncate(10).unwrap();
}
