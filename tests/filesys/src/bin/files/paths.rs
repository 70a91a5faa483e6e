//! How paths are read.

use core::ffi::CStr;

use pintos_user::syscall::PATH_MAX;
use pintos_user::{CText, Dir, fs, process, raw};
use test_support::elf::Program;
use test_support::{Counter, counter, exists, open};

fn inumber(path: &CStr) -> u32 {
    open(path).inumber().unwrap()
}

pub fn spellings() {
    fs::mkdir(c"a").unwrap();
    fs::mkdir(c"/a//b/").unwrap();
    Program::answer().save(c"./a/b/../b/f");
    fs::chdir(c"a/").unwrap();
    let groups: [&[&CStr]; 4] = [
        &[c"/", c"//", c"/.", c"/..", c"..", c"../../..", c"b/../../"],
        &[c".", c"./", c"/a", c"/../a/.", c"b/..", c"../a"],
        &[c"b", c"b/", c"b///", c"b/.", c"/a/b", c"././b"],
        &[c"b/f", c"/a/b/f", c"//a///b//f", c"../a/./b/../b/f"],
    ];
    for (index, group) in groups.iter().enumerate() {
        for path in *group {
            assert_eq!(inumber(path), inumber(group[0]), "{path:?}");
        }
        assert!(
            groups[..index]
                .iter()
                .all(|other| inumber(other[0]) != inumber(group[0]))
        );
    }
    assert_eq!(process::run(c"b/f"), Ok(42));
    assert_eq!(process::run(c"//a/b/../b/f"), Ok(42));
    fs::remove(c"../a/b/./f").unwrap();
    fs::remove(c"b//").unwrap();
    assert!(!exists(c"b"));
}

/// Every name but the last must be a directory that exists, even if `..` follows it.
pub fn dead_ends() {
    fs::mkdir(c"d").unwrap();
    fs::create(c"f", 0).unwrap();
    for path in [
        c"", c"no/x", c"no/..", c"no/../d", c"no/.", c"f/", c"f/.", c"f/..", c"f/x", c"f/../f",
    ] {
        assert!(!exists(path), "{path:?}");
        assert!(!raw::create(path, 0), "{path:?}");
        assert!(!raw::mkdir(path), "{path:?}");
        assert!(!raw::chdir(path), "{path:?}");
        assert!(!raw::remove(path), "{path:?}");
    }
    for path in [c"/", c".", c"..", c"d", c"d/.", c"d/..", c"f"] {
        assert!(!raw::create(path, 0), "{path:?}");
        assert!(!raw::mkdir(path), "{path:?}");
    }
    assert!(!raw::create(c"new/", 0));
    assert!(!raw::chdir(c"f"));
    assert!(!raw::remove(c"d/."));
    assert!(!raw::remove(c"d/.."));
    assert_eq!(Dir::open(c".").unwrap().count(), 3);
}

pub fn names() {
    fs::mkdir(c"d").unwrap();
    fs::chdir(c"d").unwrap();
    let names = [
        c"fourteen-bytes",
        c"x",
        c"X",
        c"...",
        c".x",
        c"a b",
        c"\xff\x01\n\\",
        c"caf\xc3\xa9",
    ];
    for name in names {
        fs::create(name, 0).unwrap();
    }
    assert_eq!(
        Dir::open(c".")
            .unwrap()
            .filter(|name| names.contains(&&**name))
            .count(),
        names.len()
    );

    // An overlong name is not cut down to the one that exists.
    let overlong = c"fourteen-bytes+";
    assert!(!exists(overlong) && !raw::remove(overlong));
    assert!(!exists(c"fourteen-byte"));
    fs::remove(names[0]).unwrap();
    assert!(!raw::create(overlong, 0) && !raw::mkdir(overlong));
    assert!(!exists(names[0]));

    let mut path = CText::<{ PATH_MAX + 2 }>::concat(&[&[b'/'; PATH_MAX - 1], b"d"]).unwrap();
    assert!(exists(&path));
    path.push(b"/").unwrap();
    assert!(!exists(&path));
}

pub fn deep() {
    const DEPTH: usize = 1000;
    let free_before = counter(Counter::DiskFreeSectors);
    let mut path = CText::<{ PATH_MAX + 1 }>::new();
    for _ in 0..DEPTH {
        fs::mkdir(c"d").unwrap();
        fs::chdir(c"d").unwrap();
        path.push(b"/d").unwrap();
    }
    assert_eq!(inumber(&path), inumber(c"."));
    for _ in 0..DEPTH {
        fs::chdir(c"..").unwrap();
        fs::remove(c"d").unwrap();
    }
    assert_eq!(inumber(c"."), inumber(c"/"));
    assert_eq!(counter(Counter::DiskFreeSectors), free_before);
}
