//! Listing, removing and working in directories.

use core::ffi::CStr;

use pintos_user::{Dir, cformat, fs, raw};
use test_support::{Case, Counter, counter, exists, open, spawn};

/// Makes and enters a directory of empty files named 0 to `count - 1`.
fn enter_numbered(count: usize) {
    fs::mkdir(c"numbered").unwrap();
    fs::chdir(c"numbered").unwrap();
    (0..count).for_each(|index| fs::create(&cformat!("{index}"), 0).unwrap());
}

/// Lists the working directory, and checks that each of its `N` numbers comes once.
fn list_numbered<const N: usize>(mut visit: impl FnMut(&CStr)) {
    let mut times_seen = [0; N];
    for name in Dir::open(c".").unwrap() {
        times_seen[name.to_str().unwrap().parse::<usize>().unwrap()] += 1;
        visit(&name);
    }
    assert_eq!(times_seen.iter().position(|&times| times != 1), None);
}

pub fn listing() {
    enter_numbered(0);
    list_numbered::<0>(|_| {});
    fs::create(c"0", 10).unwrap();
    fs::mkdir(c"1").unwrap();
    fs::create(c"2", 0).unwrap();
    fs::create(c"1/inner", 0).unwrap();
    fs::remove(c"2").unwrap();
    list_numbered::<2>(|_| {});

    // Each descriptor has its own position, and stays at the end once there.
    let (mut first, mut second) = (Dir::open(c".").unwrap(), Dir::open(c".").unwrap());
    assert_eq!(first.by_ref().count(), 2);
    assert!(second.next().is_some());
    assert!(first.next().is_none());
    assert_eq!(second.count(), 1);
}

/// A directory grows, reuses its free entries, and gives all its sectors back.
pub fn large() {
    const COUNT: usize = 500;
    let free_before = counter(Counter::DiskFreeSectors);
    enter_numbered(COUNT);
    let free_when_full = counter(Counter::DiskFreeSectors);
    list_numbered::<COUNT>(|name| assert!(!raw::create(name, 0)));
    for index in (0..COUNT).step_by(7) {
        fs::remove(&cformat!("{index}")).unwrap();
        fs::create(&cformat!("{index}"), 0).unwrap();
    }
    assert_eq!(counter(Counter::DiskFreeSectors), free_when_full);
    (0..COUNT).for_each(|index| fs::remove(&cformat!("{index}")).unwrap());
    fs::chdir(c"..").unwrap();
    fs::remove(c"numbered").unwrap();
    assert_eq!(counter(Counter::DiskFreeSectors), free_before);
}

pub fn removal_while_listing() {
    enter_numbered(100);
    list_numbered::<100>(|name| fs::remove(name).unwrap());
    list_numbered::<0>(|_| {});
}

pub fn descriptors() {
    enter_numbered(1);
    let (mut directory, file) = (open(c"."), open(c"0"));
    assert!(directory.is_dir() && !file.is_dir());
    assert_ne!(directory.inumber(), file.inumber());
    assert_eq!(raw::read(directory.fd(), &mut [0; 16]), -1);
    assert_eq!(raw::write(directory.fd(), &[0; 16]), -1);
    assert!(!raw::readdir(file.fd(), &mut [0; 15]));

    // No position makes `readdir` invent a name.
    for position in (0..100).chain([511, 513, 1 << 31, u32::MAX]) {
        directory.seek(position);
        let mut name = [0; 15];
        assert!(!raw::readdir(directory.fd(), &mut name) || name[..2] == *b"0\0");
    }
    list_numbered::<1>(|_| {});
}

pub fn busy() {
    let child_removes = |path| spawn!("directories::try_removing {path}").wait() == 1;
    assert!(!raw::remove(c"/"));
    fs::mkdir(c"/d").unwrap();

    fs::create(c"/d/f", 0).unwrap();
    assert!(!raw::remove(c"/d"));
    fs::remove(c"/d/f").unwrap();

    let opened = open(c"/d");
    assert!(!raw::remove(c"/d") && !child_removes("/d"));
    drop(opened);

    fs::chdir(c"/d").unwrap();
    assert!(!raw::remove(c"/d") && !raw::remove(c".") && !child_removes("/d"));
    fs::chdir(c"/").unwrap();

    assert!(child_removes("/d"));
    assert!(!exists(c"/d") && !raw::chdir(c"/d") && !raw::create(c"/d/f", 0));
}

/// Exits with 1 if the path was removed.
pub fn try_removing(mut case: Case) -> i32 {
    fs::chdir(c"/").unwrap();
    raw::remove(case.word()).into()
}

/// A child inherits its parent's working directory, and can change it without affecting the parent.
pub fn inheritance() {
    fs::mkdir(c"d").unwrap();
    fs::chdir(c"d").unwrap();
    let child = spawn!("directories::work_here");
    fs::chdir(c"/").unwrap();
    assert_eq!(child.wait(), 0);
    assert!(exists(c"d/made"));
    // The child's hold on its last working directory ended with it.
    fs::remove(c"d/made").unwrap();
    fs::remove(c"d").unwrap();
}

pub fn work_here() {
    fs::mkdir(c"made").unwrap();
    fs::chdir(c"made").unwrap();
}
